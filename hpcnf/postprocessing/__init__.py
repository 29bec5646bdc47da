"""What is done with a far field that exists already: comparing, exporting and back-projecting it."""
