from ceasd.kernels.optimisers cimport Measurement, Optimiser, accept, begin, next_move
from ceasd.kernels.simd cimport EPSILON


cdef class Descent:
    """A climb from the g in a workspace. How it is cut into calls does not change it."""

    cdef Workspace workspace
    cdef Optimiser optimiser
    cdef Measurement now
    cdef double lowest_theta
    cdef Py_ssize_t lowest_at
    cdef readonly Py_ssize_t iterations, gradient_evaluations

    def __init__(self, Workspace workspace, bint conjugate, double step):
        self.workspace = workspace
        begin(&self.optimiser, conjugate, step)
        with nogil:
            self.restart()

    cdef void restart(self) noexcept nogil:
        begin(&self.optimiser, self.optimiser.conjugate, self.optimiser.first_step)
        self.evaluate()
        self.lowest_theta = self.now.theta

    @property
    def functional(self):
        return self.now.functional

    @property
    def theta(self):
        return self.now.theta

    @property
    def step(self):
        return self.optimiser.step

    @property
    def stalled(self):
        """Whether theta has stopped falling at the level of rounding errors."""
        return self.is_stalled()

    cdef bint is_stalled(self) noexcept nogil:
        return self.lowest_theta < 1e6 * EPSILON**2 and self.iterations > self.lowest_at + 30

    cdef bint evaluate(self) noexcept nogil:
        self.now = self.workspace.measure(self.optimiser.conjugate and not self.optimiser.fresh)
        self.gradient_evaluations += 1
        # With a source, Delta is not the gradient of F.
        return self.workspace.fields.source != NULL or accept(&self.optimiser, self.now.functional)

    def advance(self, Py_ssize_t iterations, double theta):
        """Iterate at most so often, stopping below `theta` or when stalled."""
        cdef Py_ssize_t end = self.iterations + iterations
        cdef Optimiser* o = &self.optimiser
        with nogil:
            while self.iterations < end and self.now.theta >= theta and not self.is_stalled():
                self.workspace.move(
                    next_move(o, self.now, self.workspace.accelerate()), o.conjugate
                )
                self.iterations += 1
                if not self.evaluate():
                    self.workspace.take_back(o.conjugate)
                    self.evaluate()
                if self.now.theta < self.lowest_theta:
                    self.lowest_theta = self.now.theta
                    self.lowest_at = self.iterations
