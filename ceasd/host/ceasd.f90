! Gauge fixing by ceasd, on the memory of a Fortran program. This mirrors ceasd.h, but that a matrix
! is stored as Fortran stores u(row, column). Build with:
!     gfortran $(ceasd config --fortran) program.f90 $(ceasd config --libs)
module ceasd
    use, intrinsic :: iso_c_binding
    implicit none
    private
    public :: ceasd_field, ceasd_result, ceasd_fix, ceasd_fix_mpi, ceasd_error, ceasd_report
    public :: ceasd_smear, ceasd_smear_mpi

    type, bind(c) :: ceasd_field
        integer(c_int) :: dimensions = 0, colours = 0, bits = 0
        integer(c_int) :: extents(4) = 0, origin(4) = 0  ! the origin counts from 0
        type(c_ptr) :: links(4) = c_null_ptr
        integer(c_ptrdiff_t) :: stride = 0
        type(c_ptr) :: sites = c_null_ptr  ! integer(c_int64_t), which count from 0
        type(c_ptr) :: transform = c_null_ptr
        integer(c_ptrdiff_t) :: transform_stride = 0
    end type

    type, bind(c) :: ceasd_result
        real(c_double) :: functional, theta
        integer(c_int) :: converged
    end type

    interface
        integer(c_int) function fix_columns(field, options, collective, comm, result) &
                bind(c, name="ceasd_fix_columns")
            import
            type(ceasd_field), intent(in) :: field
            character(kind=c_char), intent(in) :: options(*)
            integer(c_int), value :: collective, comm
            type(ceasd_result), intent(out) :: result
        end function

        integer(c_int) function smear_columns(field, recipe, collective, comm) &
                bind(c, name="ceasd_smear_columns")
            import
            type(ceasd_field), intent(in) :: field
            character(kind=c_char), intent(in) :: recipe(*)
            integer(c_int), value :: collective, comm
        end function

        type(c_ptr) function last_error() bind(c, name="ceasd_error")
            import
        end function

        type(c_ptr) function last_report() bind(c, name="ceasd_report")
            import
        end function

        integer(c_size_t) function length_of(text) bind(c, name="strlen")
            import
            type(c_ptr), value :: text
        end function
    end interface

contains

    integer function ceasd_fix(field, options, result) result(status)
        type(ceasd_field), intent(in) :: field
        character(*), intent(in) :: options
        type(ceasd_result), intent(out) :: result
        call make_way(options)
        status = fix_columns(field, options // c_null_char, 0_c_int, 0_c_int, result)
    end function

    ! With mpi_f08, give comm%MPI_VAL.
    integer function ceasd_fix_mpi(field, options, comm, result) result(status)
        type(ceasd_field), intent(in) :: field
        character(*), intent(in) :: options
        integer, intent(in) :: comm
        type(ceasd_result), intent(out) :: result
        call make_way(options)
        status = fix_columns(field, options // c_null_char, 1_c_int, int(comm, c_int), result)
    end function

    integer function ceasd_smear(field, recipe) result(status)
        type(ceasd_field), intent(in) :: field
        character(*), intent(in) :: recipe
        status = smear_columns(field, recipe // c_null_char, 0_c_int, 0_c_int)
    end function

    integer function ceasd_smear_mpi(field, recipe, comm) result(status)
        type(ceasd_field), intent(in) :: field
        character(*), intent(in) :: recipe
        integer, intent(in) :: comm
        status = smear_columns(field, recipe // c_null_char, 1_c_int, int(comm, c_int))
    end function

    ! Fortran has buffers of its own, whose lines must come out before the report does.
    subroutine make_way(options)
        use, intrinsic :: iso_fortran_env, only: output_unit
        character(*), intent(in) :: options
        if (index(options, "--json") > 0) flush (output_unit)
    end subroutine

    function ceasd_error() result(text)
        character(:), allocatable :: text
        call copy(last_error(), text)
    end function

    function ceasd_report() result(text)
        character(:), allocatable :: text
        call copy(last_report(), text)
    end function

    subroutine copy(pointer, text)
        type(c_ptr), intent(in) :: pointer
        character(:), allocatable, intent(out) :: text
        character(kind=c_char), pointer :: letters(:)
        call c_f_pointer(pointer, letters, [length_of(pointer)])
        allocate(character(size(letters)) :: text)
        if (size(letters) > 0) text = transfer(letters, text)
    end subroutine
end module
