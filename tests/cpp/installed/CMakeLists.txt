# A user's project: it sees the core only through an installation.
cmake_minimum_required(VERSION 3.18...4.0)
project(opamp_user LANGUAGES CXX)

find_package(opamp 0.1 REQUIRED)
add_executable(example ../../../bench/example.cpp)
target_link_libraries(example PRIVATE opamp::opamp)
