"""The experiments of the five papers: `make papers`. See docs/papers.md."""
