# The CMakeLists.txt of a package that holds only interfaces. The caller sets NAME, INTERFACES and
# DEPENDENCIES.
cmake_minimum_required(VERSION 3.20)
project(${NAME})

foreach(package ament_cmake rosidl_default_generators ${DEPENDENCIES})
  find_package(${package} REQUIRED)
endforeach()

rosidl_generate_interfaces(${NAME} ${INTERFACES} DEPENDENCIES ${DEPENDENCIES})
include(repair_wheels.cmake)
ament_package()
