! Landau gauge for SU(2) in three dimensions, and a use of g.
! gfortran $(ceasd config --fortran) fix.f90 $(ceasd config --libs)
program fix
    use, intrinsic :: iso_c_binding
    use ceasd
    implicit none
    integer, parameter :: l = 8, dp = c_double
    complex(dp), target :: u(2, 2, l**3, 3), g(2, 2, l**3)
    complex(dp) :: before(2, 2), a, b
    real(dp) :: q(4)
    type(ceasd_field) :: field
    type(ceasd_result) :: result
    integer :: site, mu

    ! In place of a simulation: random links near the unit matrix.
    do mu = 1, 3
        do site = 1, l**3
            call random_number(q)
            q = q - [-0.5_dp, 0.5_dp, 0.5_dp, 0.5_dp]
            a = cmplx(q(1), q(2), dp) / norm2(q)
            b = cmplx(q(3), q(4), dp) / norm2(q)
            u(:, :, site, mu) = reshape([a, -conjg(b), b, conjg(a)], [2, 2])
        end do
        field%links(mu) = c_loc(u(1, 1, 1, mu))
    end do
    before = u(:, :, 1, 1)

    field%dimensions = 3
    field%colours = 2
    field%bits = 64
    field%extents = l
    field%stride = 4 * c_sizeof(a)
    field%transform = c_loc(g)
    field%transform_stride = field%stride
    if (ceasd_fix(field, "--effort quick --seed 1", result) /= 0) then
        print *, ceasd_error()
        stop 2
    end if

    ! The link from site 1 to site 2 has become g(1) U g(2)^dagger.
    before = matmul(g(:, :, 1), matmul(before, conjg(transpose(g(:, :, 2)))))
    if (maxval(abs(before - u(:, :, 1, 1))) > 1e-12_dp) stop 3
    print "('F = ', f14.12, ', theta = ', es7.1)", result%functional, result%theta
end program
