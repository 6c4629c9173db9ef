cmake_minimum_required(VERSION 3.18)
project(distdecomp LANGUAGES CXX)

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS kernel/*.cpp)
nanobind_add_module(_kernel NOMINSIZE ${sources})
target_compile_features(_kernel PRIVATE cxx_std_17)
target_include_directories(_kernel PRIVATE kernel)
install(TARGETS _kernel LIBRARY DESTINATION distdecomp)
