cmake_minimum_required(VERSION 3.18...3.31)
project(distdecomp LANGUAGES CXX)

option(DISTDECOMP_STRICT "Turn on more warnings for the kernel's sources, and make them errors" OFF)
option(DISTDECOMP_SANITIZE "Build with the address and undefined-behaviour sanitizers" OFF)

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)

# The standard library's assertions must be the same in nanobind and in the kernel, so these come first.
if(DISTDECOMP_SANITIZE)
  if(MSVC)
    add_compile_options(/fsanitize=address /Zi)
  else()
    set(sanitizers -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all)
    add_compile_options(${sanitizers} -O1 -g -fno-omit-frame-pointer)
    add_link_options(${sanitizers})
  endif()
  add_compile_definitions(_GLIBCXX_ASSERTIONS)
endif()

# A release is built with -O3, or /O2 by MSVC, and for any processor of its architecture.
file(GLOB_RECURSE sources CONFIGURE_DEPENDS kernel/*.cpp)
nanobind_add_module(_kernel NOMINSIZE NB_SUPPRESS_WARNINGS ${sources})
target_compile_features(_kernel PRIVATE cxx_std_17)
target_include_directories(_kernel PRIVATE kernel)

include(CheckIPOSupported)
check_ipo_supported(RESULT has_link_time_optimisation LANGUAGES CXX)
set_target_properties(_kernel PROPERTIES INTERPROCEDURAL_OPTIMIZATION_RELEASE ${has_link_time_optimisation})

# A fused multiply-add rounds once, so results would differ between processors. A file may opt in:
#   set_source_files_properties(kernel/NAME.cpp PROPERTIES COMPILE_OPTIONS ${allow_contraction})
if(CMAKE_CXX_COMPILER_ID STREQUAL "MSVC")
  set(forbid_contraction /fp:precise)
  set(allow_contraction /fp:contract)
elseif(MSVC) # Clang with MSVC's options
  set(forbid_contraction /clang:-ffp-contract=off)
  set(allow_contraction /clang:-ffp-contract=fast)
else()
  set(forbid_contraction -ffp-contract=off)
  set(allow_contraction -ffp-contract=fast)
endif()
target_compile_options(_kernel PRIVATE ${forbid_contraction})

# These change no result, and save a few percent: more loops are vectorised if no operation may trap.
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND NOT DISTDECOMP_SANITIZE)
  target_compile_options(_kernel PRIVATE -fno-trapping-math -funroll-loops)
endif()

# The kernel indexes vectors by int, so conversions of sign are allowed.
if(DISTDECOMP_STRICT)
  if(MSVC)
    target_compile_options(_kernel PRIVATE /W4 /WX /wd4245)
  else()
    target_compile_options(
      _kernel PRIVATE -Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wno-sign-conversion
                      -Wdouble-promotion -Wnon-virtual-dtor -Werror)
  endif()
endif()

# An editable install keeps the kernel beside the Python sources, where make puts it too.
if(SKBUILD_STATE STREQUAL "editable")
  install(TARGETS _kernel LIBRARY DESTINATION "${PROJECT_SOURCE_DIR}/distdecomp")
else()
  install(TARGETS _kernel LIBRARY DESTINATION distdecomp)
endif()
