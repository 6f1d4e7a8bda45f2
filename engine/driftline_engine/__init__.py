"""The mathematics, with no I/O. Internal: not a public interface."""
