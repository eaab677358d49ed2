"""Writing a document as terminal text, Markdown, HTML or LaTeX."""
