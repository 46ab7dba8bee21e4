"""Results as tables, CSV, Markdown, pictures and pages."""
