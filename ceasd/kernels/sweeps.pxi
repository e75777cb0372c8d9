# The part of engine.pyx that sweeps a lattice once: Monte Carlo steps, smearing, and the ways to
# and from a coarse lattice.

from libc.string cimport memset

from itertools import permutations


def thermal_sweep(
    Workspace workspace, double temperature, bint heatbath, uint64_t seed, double omega=0
):
    """Update g on every site under the weight exp(sum w F / T), by the heatbath or by reflection.

    An `omega` makes it the overrelaxation that benchmarks/overrelaxation.py compares with.
    """
    cdef const Fields* f = &workspace.fields
    cdef Sweep sweep = Sweep(1 / (f.lattice.colours * temperature), heatbath, omega, seed)
    cdef const Py_ssize_t* planes
    cdef Py_ssize_t i, size
    layout, exchange = workspace.links.layout, workspace.exchange
    first, count = (exchange.times.start, exchange.count) if exchange else (0, layout.size[3])
    # A plane's random numbers go by its place in the whole lattice.
    cdef Py_ssize_t before = (first - layout.ghosts) * layout.size[2]
    for apart in layout.plane_colours(first, count):
        planes, size = <Py_ssize_t*>address(apart), len(apart)
        workspace.fill_ghosts(f.transform)
        for i in prange(size, nogil=True, num_threads=f.threads, schedule="static"):
            f.group.update_sites(f.lattice, planes[i], sweep, before + planes[i], f.transform)


def wilson_sweep(Links links, double beta, bint heatbath, uint64_t seed, int threads):
    """Update every link, by the heatbath or by overrelaxation."""
    cdef Sweep sweep = Sweep(beta / links.lattice.colours, heatbath, 0, seed)
    cdef const Py_ssize_t* planes
    cdef Py_ssize_t i, size
    cdef int mu
    for mu in range(links.lattice.directions):
        for apart in links.layout.plane_colours(0, links.layout.size[3]):
            planes, size = <Py_ssize_t*>address(apart), len(apart)
            for i in prange(size, nogil=True, num_threads=threads, schedule="static"):
                links.group.update_links(&links.lattice, planes[i], sweep, mu)


cdef Grid grid_of(Links links, int blocked, int offset):
    return Grid(<uint8_t*>address(links.layout.parities), blocked, offset)


cdef double smear_planes(Links links, Smearing* step, Links smeared, int threads) except? -1:
    """Returns the mean plaquette before a step of APE that takes in all the links."""
    cdef const Lattice* lattice = &links.lattice
    sums = np.zeros(lattice.planes)
    cdef double* plaquettes = <double*>address(sums)
    cdef Py_ssize_t i
    cdef Span own = lattice.own_planes
    for i in prange(own.start, own.end, nogil=True, num_threads=threads, schedule="static"):
        plaquettes[i] = links.group.smear_plane(lattice, i, step, smeared.lattice.links)
    smeared.fill_ghosts()
    if links.exchange is not None:
        sums = links.exchange.joined(sums[own.start : own.end])
    return sums.sum() / (lattice.dimensions * lattice.whole_volume)


cdef Smearing smearing(double strength, dict staples):
    cdef Smearing step
    cdef Links middles, sides
    memset(&step, 0, sizeof(Smearing))
    step.strength, step.reach, step.is_exact = strength, 3, True
    for (mu, nu), (middles, sides) in staples.items():
        step.middles[4 * mu + nu] = middles.lattice.links
        step.sides[4 * mu + nu] = sides.lattice.links
    return step


def ape(Links links, Links smeared, double alpha, dict staples, int threads):
    """One step into other links of the same kind.

    `staples` has, for each (mu, nu) that counts, the links along mu and those along nu.
    """
    cdef Smearing step = smearing(alpha, staples)
    smear_planes(links, &step, smeared, threads)


def stout(
    Links links, Links smeared, double rho, dict staples, int threads, exponents, double memory
):
    """Likewise. `exponents` is None, or has N^2 - 1 vectors for each link; see Smearing."""
    cdef Smearing step = smearing(rho, staples)
    step.is_stout, step.memory = True, memory
    if exponents is not None:
        step.exponents = <vec*>address(exponents)
    smear_planes(links, &step, smeared, threads)


def smear(
    Links links, Links smeared, double alpha, int blocked, int offset, int reach, int threads
):
    """One APE step for a coarse lattice, with the masks of coarse.pxi.

    A `reach` of 3 takes in all the links, and the result is then their mean plaquette before it.
    """
    planes = permutations(range(links.lattice.dimensions), 2)
    cdef Smearing step = smearing(alpha, dict.fromkeys(planes, (links, links)))
    step.grid, step.reach, step.is_exact = grid_of(links, blocked, offset), reach, False
    return smear_planes(links, &step, smeared, threads)


def clover(Links links, int threads):
    """The means of the clover energy and of the plaquette."""
    cdef const Lattice* lattice = &links.lattice
    cdef Span own = lattice.own_planes
    sums = np.zeros((own.end - own.start, 2))
    cdef Clover* found = <Clover*>address(sums)
    cdef Py_ssize_t i
    for i in prange(own.start, own.end, nogil=True, num_threads=threads, schedule="static"):
        found[i - own.start] = links.group.clover_plane(lattice, i)
    if links.exchange is not None:
        sums = links.exchange.joined(sums)
    energy, plaquette = sums.sum(axis=0) / lattice.whole_volume
    return energy, plaquette / (lattice.dimensions * (lattice.dimensions - 1) // 2)


def block(Links links, int blocked, int offset, int threads):
    """The links of the coarse lattice, as an array."""
    cdef Grid grid = grid_of(links, blocked, offset)
    cdef Py_ssize_t[4] extents = (*links.layout.extents, 1, 1)[:4]
    shape = [
        len(range(offset >> mu & 1, n, 2)) if blocked >> mu & 1 else n
        for mu, n in enumerate(links.layout.extents)
    ]
    out = np.empty((len(shape), *shape[::-1], links.colours, links.colours), np.complex128)
    cdef Plain target = plain(out)
    cdef Py_ssize_t cell
    cdef Span own = links.lattice.own_cells
    for cell in prange(own.start, own.end, nogil=True, num_threads=threads, schedule="static"):
        links.group.block_cell(&links.lattice, cell, grid, extents, target)
    return out


def prolong(Links links, Workspace workspace, int blocked, int offset):
    """Fill in g between the sites of the coarse lattice, along these links."""
    cdef Grid grid = grid_of(links, blocked, offset)
    cdef const Lattice* lattice = &links.lattice
    cdef Fields* f = &workspace.fields
    cdef Span own = lattice.own_cells
    cdef Py_ssize_t i
    cdef int odd
    for odd in range(1, lattice.directions + 1):
        workspace.fill_ghosts(workspace.fields.transform)
        for i in prange(own.start, own.end, nogil=True, num_threads=f.threads, schedule="static"):
            f.group.prolong_cell(lattice, i, grid, odd, f.transform)
