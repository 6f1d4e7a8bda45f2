"""The gateway, the reader of rate files and the one-machine launcher. Internal: not a public interface."""
