# cmake -B build -Dceasd_DIR="$(ceasd config --dir)" && cmake --build build
cmake_minimum_required(VERSION 3.13)
project(example C)

find_package(ceasd REQUIRED)
add_executable(fix fix.c)
target_link_libraries(fix ceasd::ceasd m)
