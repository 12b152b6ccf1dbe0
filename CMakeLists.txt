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

# Each folder compiles as one unit, which takes a third of the time of its files one by one.
# So names that are private to a file must still be unique within its folder.
set_target_properties(_core PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
foreach(source ${sources})
  cmake_path(GET source PARENT_PATH folder)
  cmake_path(GET folder FILENAME group)
  set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${group})
endforeach()

get_target_property(libraries _core LINK_LIBRARIES)
list(FILTER libraries INCLUDE REGEX "^nanobind")
set_target_properties(${libraries} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
# GCC would spend a tenth of its time collecting its own garbage. This is in KB.
target_compile_options(_core PRIVATE $<$<CXX_COMPILER_ID:GNU>:--param=ggc-min-heapsize=500000>)

# Glue code is not hot, and optimising it would double the build. This is its unit's file.
if(NOT CMAKE_BUILD_TYPE STREQUAL "Sanitized")
  set_source_files_properties(${CMAKE_CURRENT_BINARY_DIR}/CMakeFiles/_core.dir/Unity/unity_bindings_cxx.cxx
                              PROPERTIES COMPILE_OPTIONS -O1)
endif()

install(TARGETS _core LIBRARY DESTINATION ddnlp)
if(NOT SKBUILD_STATE STREQUAL "editable")
  install(DIRECTORY data DESTINATION ddnlp)
endif()
