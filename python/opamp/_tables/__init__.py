"""Tables of samples, however they are stored, and their centred and scaled views."""
