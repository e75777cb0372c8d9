"""What a host in C, C++ or Fortran compiles against, and the Python side of its calls."""
