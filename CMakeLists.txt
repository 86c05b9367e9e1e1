cmake_minimum_required(VERSION 3.25)
project(esdacd VERSION 1.2.0 LANGUAGES C CXX
        DESCRIPTION "Fits one model across sites whose rows stay at home")

option(ESDACD_TESTS "Build the tests and benchmarks" OFF)
option(ESDACD_WERROR "Make every warning an error, as CI does" OFF)
option(ESDACD_FUZZ "Build the fuzz targets (needs Clang)" OFF)
option(ESDACD_SHARED_GRPC "Link the system's shared gRPC, protobuf and Abseil" OFF)
option(CMAKE_UNITY_BUILD "Compile each library as one unit, which reads its headers once" ON)
set(ESDACD_SANITIZE "" CACHE STRING "Value for -fsanitize=, such as address,undefined")

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()
set(CMAKE_CXX_FLAGS_RELEASE "-O2 -DNDEBUG")
set(CMAKE_UNITY_BUILD_BATCH_SIZE 0)
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${CMAKE_BINARY_DIR}/bin)
find_program(CCACHE ccache)
if(CCACHE)
  set(CMAKE_CXX_COMPILER_LAUNCHER env CCACHE_DEPEND=1 CCACHE_SLOPPINESS=pch_defines,time_macros ${CCACHE})
endif()
# A compiler takes about 2 GB.
cmake_host_system_information(RESULT megabytes QUERY TOTAL_PHYSICAL_MEMORY)
math(EXPR compilers "${megabytes} / 1950")
if(compilers EQUAL 0)
  set(compilers 1)
endif()
set(CMAKE_JOB_POOLS compilers=${compilers})
set(CMAKE_JOB_POOL_COMPILE compilers)
# A method that is added to its table, and forgotten in a switch, must not compile.
add_compile_options(-Wall -Wextra -Werror=switch -fstack-protector-strong)
if(ESDACD_WERROR)
  add_compile_options(-Werror)
endif()
if(CMAKE_CXX_COMPILER_ID STREQUAL Clang)
  # Clang objects to a call inside libstdc++ 12's own stable_sort.
  add_compile_options(-Wno-deprecated-declarations)
elseif(CMAKE_UNITY_BUILD)
  # GCC takes an included source file for a header, where a local type would be a fault.
  add_compile_options(-Wno-subobject-linkage)
endif()
# The lint step goes without GCC's shortcuts, so no file can come to rely on a precompiled header.
if(CMAKE_UNITY_BUILD AND CMAKE_CXX_COMPILER_ID STREQUAL GNU AND NOT CMAKE_DISABLE_PRECOMPILE_HEADERS)
  set(shortcuts ON)
  # Units this large spend a tenth of their time collecting garbage, which more memory saves.
  if(megabytes GREATER 7000)
    add_compile_options(--param=ggc-min-heapsize=1500000)
  endif()
  # These parts of -O2 cost much time to compile, and the benchmark cannot tell that they are gone.
  add_compile_options(-fno-inline-functions -fno-partial-inlining -fno-thread-jumps -fno-schedule-insns2
                      -fno-ipa-icf -fno-ipa-modref)
endif()
add_link_options(-Wl,--as-needed,--gc-sections,-z,pack-relative-relocs,-z,relro,-z,now)
if(ESDACD_SANITIZE)
  add_compile_options(-O1 -g1 -fsanitize=${ESDACD_SANITIZE} -fno-sanitize-recover=all)
  add_link_options(-fsanitize=${ESDACD_SANITIZE})
endif()
if(ESDACD_FUZZ)
  add_compile_options(-fsanitize=fuzzer-no-link)
endif()

find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)

# gRPC and what it stands on are some 50 libraries, and loading them is half of a program's start.
# Sanitizers need them apart, to tell their code from ours.
pkg_get_variable(libdir protobuf libdir)
set(kind a)
if(ESDACD_SHARED_GRPC OR ESDACD_SANITIZE OR NOT EXISTS ${libdir}/libgrpc.a)
  set(kind so)
  set(largest -lgrpc,-lprotobuf,)
endif()
set(stack grpc protobuf grpc++ grpc++_reflection gpr upb address_sorting re2)
list(TRANSFORM stack REPLACE ".+" "${libdir}/lib\\0.${kind}")
file(GLOB abseil ${libdir}/libabsl_*.${kind})
add_library(grpc_stack INTERFACE)
target_link_libraries(grpc_stack INTERFACE "$<LINK_GROUP:RESCAN,${stack};${abseil}>" cares ssl crypto z)

pkg_check_modules(Base REQUIRED IMPORTED_TARGET eigen3 expat fmt liblzma libsodium libxxhash libzip
                  pugixml zlib)
target_link_libraries(PkgConfig::Base INTERFACE bz2 readstat unistring Threads::Threads grpc_stack)
pkg_check_modules(Net REQUIRED IMPORTED_TARGET openssl spdlog cpp-httplib prometheus-cpp-core)
pkg_check_modules(Tools REQUIRED IMPORTED_TARGET sqlite3 yaml-cpp)

# A library of all the sources in and below some folders, but a main.cc and a grpc_*.cc.
function(esdacd_library name folders)
  list(TRANSFORM folders APPEND /*.cc)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${folders})
  list(FILTER sources EXCLUDE REGEX "/(main|grpc_[a-z]+).cc$")
  add_library(${name} STATIC ${sources})
  target_include_directories(${name} PUBLIC ${PROJECT_SOURCE_DIR})
  target_link_libraries(${name} PUBLIC ${ARGN})
endfunction()

add_subdirectory(proto)

set(common_rooms base math models formula job graph read encode describe policy)
list(TRANSFORM common_rooms PREPEND common/)
esdacd_library(common "${common_rooms}" messages)
esdacd_library(core "node/protocol;node/solver;node/fit;node/live;node/study;node/function" common)
esdacd_library(service common/service common services)
# The loader searches the libraries in turn for each symbol, so those with the most come first.
target_link_options(service INTERFACE
  LINKER:--push-state,--no-as-needed,${largest}-lstdc++,-lc,-lcrypto,--pop-state)
target_compile_definitions(common PRIVATE ESDACD_VERSION="${PROJECT_VERSION}")

add_library(oracle STATIC node/function/grpc_oracle.cc)
target_link_libraries(oracle PUBLIC service)

file(GLOB node_sources CONFIGURE_DEPENDS node/*.cc node/links/*.cc)
add_executable(esdacd-node ${node_sources})
target_link_libraries(esdacd-node core oracle PkgConfig::Tools)

file(GLOB relay_sources CONFIGURE_DEPENDS node/relay/*.cc)
add_executable(esdacd-relay ${relay_sources})
target_link_libraries(esdacd-relay service)

# The scripts are served as one.
foreach(asset index.html style.css elements.js charts.js model.js findings.js validation.js app.js)
  string(REGEX REPLACE ".*[.]" "asset_" variable ${asset})
  file(READ coordinator/web/${asset} text)
  string(APPEND ${variable} "${text}")
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS coordinator/web/${asset})
endforeach()
configure_file(coordinator/web/assets.cc.in assets.cc @ONLY)
esdacd_library(coordinator coordinator service PkgConfig::Tools)
target_sources(coordinator PRIVATE ${CMAKE_BINARY_DIR}/assets.cc)
add_executable(esdacd-coordinator coordinator/main.cc)
target_link_libraries(esdacd-coordinator coordinator)

esdacd_library(cli cli coordinator core oracle)
add_executable(esdacd cli/main.cc)
target_link_libraries(esdacd cli)

# These spend their time waiting, so they get less optimisation and compile sooner.
set(light messages services service oracle esdacd-node esdacd-relay coordinator esdacd-coordinator cli esdacd)
if(shortcuts)
  file(CONFIGURE OUTPUT empty.cc CONTENT "")
  add_library(headers OBJECT ${CMAKE_BINARY_DIR}/empty.cc)
  set_target_properties(headers PROPERTIES UNITY_BUILD OFF)
  target_include_directories(headers SYSTEM PRIVATE ${CMAKE_BINARY_DIR}/proto)
  target_link_libraries(headers PkgConfig::Base)
  add_dependencies(headers generated)
  target_precompile_headers(headers PRIVATE
    <algorithm> <chrono> <filesystem> <future> <Eigen/Core> <fmt/core.h> <absl/container/flat_hash_map.h>
    <absl/container/flat_hash_set.h> <absl/strings/str_join.h> <absl/synchronization/mutex.h>
    <grpcpp/grpcpp.h> <esdacd/v1/coordinator.grpc.pb.h> <esdacd/v1/node.grpc.pb.h>)
  # GCC gives a unit the optimisation level of its precompiled headers, whatever its own flags say.
  # So the mathematics must do without them.
  foreach(target ${light})
    target_precompile_headers(${target} REUSE_FROM headers)
  endforeach()
  list(APPEND light headers)
endif()
foreach(target ${light})
  target_compile_options(${target} PRIVATE $<$<CONFIG:Release>:-Og>)
endforeach()

add_subdirectory(deploy)
if(ESDACD_TESTS OR ESDACD_FUZZ)
  add_subdirectory(tests)
endif()
