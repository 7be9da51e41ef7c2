"""Tables in any usual dialect: from bytes to cells to readings and places."""
