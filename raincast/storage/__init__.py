"""The files that raincast writes and reads back, in every format it has had."""
