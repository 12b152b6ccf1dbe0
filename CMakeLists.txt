cmake_minimum_required(VERSION 3.20)
project(ddnlp LANGUAGES CXX)

option(DDNLP_WERROR "Treat compiler warnings as errors" OFF)

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)
find_package(Threads REQUIRED)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS core/*.cpp)
nanobind_add_module(_core NOMINSIZE NB_SUPPRESS_WARNINGS ${sources})
target_compile_features(_core PRIVATE cxx_std_20)
target_include_directories(_core PRIVATE core)
target_link_libraries(_core PRIVATE Threads::Threads)
# Without contraction, scores and trained models are the same on every processor.
target_compile_options(_core PRIVATE -Wall -Wextra -Wshadow -ffp-contract=off
                                     $<$<BOOL:${DDNLP_WERROR}>:-Werror>)

# Glue code is not hot, and optimising it would take a third of the build.
file(GLOB glue CONFIGURE_DEPENDS core/bindings/*.cpp)
set_source_files_properties(${glue} PROPERTIES COMPILE_OPTIONS -O1)

install(TARGETS _core LIBRARY DESTINATION ddnlp)
if(NOT SKBUILD_STATE STREQUAL "editable")
  install(DIRECTORY data DESTINATION ddnlp)
endif()
