"""The numbers of the `steady` method. docs/steady.md explains how they fit together."""
