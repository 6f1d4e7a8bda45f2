"""One short module for each kind of job: schema in, engine, schema out."""
