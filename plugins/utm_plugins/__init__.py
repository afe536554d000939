"""The built-in machines, analyses and file readers. They use the same hooks as any plugin."""
