"""The runs behind the figures of docs/learning.md."""
