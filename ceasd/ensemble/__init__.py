"""Fixing files: which goes where, what is finished already, and which MPI rank takes which."""
