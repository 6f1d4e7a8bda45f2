"""The Celery app and one handler for each kind of job. Internal: not a public interface."""
