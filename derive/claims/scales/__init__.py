"""The usual size of a real variable, from which a search sets out. A family with a process names its own rule."""
