// Coulomb gauge for SU(2), on blocks that are cut along x, with one array for each direction.
// mpicxx fix_mpi.cpp $(ceasd config --cflags --libs) && mpiexec -n 2 ./a.out
#include <array>
#include <complex>
#include <cstdio>
#include <random>
#include <vector>

#include <ceasd.h>
#include <mpi.h>

using Matrix = std::array<std::complex<float>, 4>;

int main(int argc, char **argv) {
    int provided;
    MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &provided);
    int rank;
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);

    ceasd_field field = {4, 2, 32, {4, 8, 8, 8}, {4 * rank, 0, 0, 0}};
    field.stride = sizeof(Matrix);

    // In place of a simulation: random links near the unit matrix.
    std::mt19937 random(rank);
    std::normal_distribution<float> noise(0, 0.3);
    std::vector<Matrix> links[4];
    for (int mu = 0; mu < 4; mu++) {
        for (int site = 0; site < 4 * 8 * 8 * 8; site++) {
            std::complex<float> a{1, noise(random)}, b{noise(random), noise(random)};
            float size = std::sqrt(norm(a) + norm(b));
            links[mu].push_back({a / size, b / size, -conj(b) / size, conj(a) / size});
        }
        field.links[mu] = links[mu].data();
    }

    ceasd_result result;
    const char *options = "--gauge coulomb --effort quick --seed 1";
    int status = ceasd_fix_mpi(&field, options, MPI_Comm_c2f(MPI_COMM_WORLD), &result);
    if (status) std::fprintf(stderr, "%s\n", ceasd_error());
    else if (rank == 0) std::printf("F = %.12f, theta = %.1e\n", result.functional, result.theta);
    MPI_Finalize();
    return status;
}
