"""One parser for each tracking protocol. They take bytes or fields, and open no socket."""
