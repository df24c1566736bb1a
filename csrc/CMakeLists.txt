add_library(opamp STATIC
  src/basis.cpp
  src/block_product.cpp
  src/dense_product.cpp
  src/dense_triangle.cpp
  src/dispatch.cpp
  src/forks.cpp
  src/integer_triangle.cpp
  src/lanczos.cpp
  src/lookout.cpp
  src/mixture.cpp
  src/narrow_triangle.cpp
  src/places.cpp
  src/sparse_product.cpp
  src/survey.cpp
  src/sweeper.cpp
  src/tables/dense_table.cpp
  src/tables/dense_tally.cpp
  src/tables/genotype_samples.cpp
  src/tables/genotype_table.cpp
  src/tables/narrow_table.cpp
  src/tables/sparse_gram.cpp
  src/tables/sparse_table.cpp
  src/tables/sparse_take.cpp
  src/team.cpp
  src/trace.cpp
  src/views.cpp)
add_library(opamp::opamp ALIAS opamp)
target_include_directories(opamp PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>)
target_compile_features(opamp PUBLIC cxx_std_17)

set(uses_openmp OFF)
if(OPAMP_OPENMP)
  find_package(OpenMP COMPONENTS CXX)
endif()
if(OPAMP_OPENMP AND OpenMP_CXX_FOUND)
  set(uses_openmp ON)
  target_link_libraries(opamp PRIVATE OpenMP::OpenMP_CXX ${CMAKE_DL_LIBS})
endif()

# The kernels are compiled once per instruction set. Only these objects get the -m flags.
function(opamp_add_kernels target sources)
  add_library(opamp_${target} OBJECT ${sources})
  target_compile_definitions(opamp_${target} PRIVATE OPAMP_TARGET=${target})
  target_compile_options(opamp_${target} PRIVATE -ffp-contract=fast ${ARGN})
  target_sources(opamp PRIVATE $<TARGET_OBJECTS:opamp_${target}>)
endfunction()

# Ask the compiler, which knows the target better than the host does when cross-compiling.
include(CheckCXXSymbolExists)
check_cxx_symbol_exists(__x86_64__ "" OPAMP_X86_64)
set(integer_tables kernels/integer_table.cpp kernels/tables/bytes.cpp)
set(tables kernels/table.cpp kernels/entry_table.cpp kernels/mixture.cpp kernels/tables/floats.cpp
  ${integer_tables})
opamp_add_kernels(baseline "${tables}")
if(OPAMP_X86_64)
  set(avx2 -mavx2 -mfma -mf16c)
  set(avx512 ${avx2} -mavx512f -mavx512dq -mavx512bw -mavx512vl)
  opamp_add_kernels(avx2 "${tables}" ${avx2})
  opamp_add_kernels(avx512 "${tables}" ${avx512})
  opamp_add_kernels(vnni "${integer_tables}" ${avx512} -mavx512vnni)
endif()

if(OPAMP_PYTHON)
  find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
  find_package(pybind11 CONFIG REQUIRED)
  # NO_EXTRAS leaves out link-time optimisation, which thin bindings do not need.
  pybind11_add_module(_core NO_EXTRAS
    bindings/basis.cpp
    bindings/lanczos.cpp
    bindings/mixture.cpp
    bindings/module.cpp
    bindings/products.cpp
    bindings/tables.cpp
    bindings/trace.cpp
    bindings/triangle.cpp)
  # Most of a binding's compile time is pybind11's own code, which one unit compiles once.
  set_target_properties(_core PROPERTIES UNITY_BUILD ON)
  target_link_libraries(_core PRIVATE opamp)
  target_compile_definitions(_core PRIVATE OPAMP_VERSION="${PROJECT_VERSION}")
  install(TARGETS _core LIBRARY DESTINATION opamp COMPONENT python)
endif()

include(GNUInstallDirs)
include(CMakePackageConfigHelpers)
set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/opamp)
configure_file(opampConfig.cmake.in opampConfig.cmake @ONLY)
write_basic_package_version_file(opampConfigVersion.cmake COMPATIBILITY SameMinorVersion)
install(TARGETS opamp EXPORT opampTargets
  ARCHIVE COMPONENT core
  INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(DIRECTORY include/opamp TYPE INCLUDE COMPONENT core)
install(EXPORT opampTargets NAMESPACE opamp:: DESTINATION ${package_folder} COMPONENT core)
install(FILES
  ${CMAKE_CURRENT_BINARY_DIR}/opampConfig.cmake
  ${CMAKE_CURRENT_BINARY_DIR}/opampConfigVersion.cmake
  DESTINATION ${package_folder} COMPONENT core)
