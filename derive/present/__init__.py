"""What a user sees. A view turns a result into a document, and a format writes any document."""
