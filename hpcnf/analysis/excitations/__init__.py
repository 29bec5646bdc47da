"""The excitations of an array's elements, solved from its visible spectrum."""
