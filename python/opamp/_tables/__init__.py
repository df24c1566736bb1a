"""Tables: sources of chunks, views of them, and executors that read them."""
