"""Jobs, datasets and models, kept in Redis. Internal: not a public interface."""
