cmake_minimum_required(VERSION 3.21)
project(uav_robust_bf)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(builtin_interfaces REQUIRED)
find_package(sensor_msgs REQUIRED)
find_package(std_msgs REQUIRED)

file(GLOB messages RELATIVE "${PROJECT_SOURCE_DIR}" CONFIGURE_DEPENDS msg/*.msg)
rosidl_generate_interfaces(${PROJECT_NAME} ${messages}
  DEPENDENCIES builtin_interfaces sensor_msgs std_msgs)
include(uav_robust_bf/core/toolchain/repair_wheels.cmake)

# The generator has already installed a Python package of this name, so
# ament_python_install_package would clash with it. The sources go into the same folder.
install(DIRECTORY uav_robust_bf/ DESTINATION "${PYTHON_INSTALL_DIR}/${PROJECT_NAME}"
  PATTERN __pycache__ EXCLUDE PATTERN "*.so" EXCLUDE)
install(DIRECTORY msg DESTINATION "${PYTHON_INSTALL_DIR}/${PROJECT_NAME}/share")
install(DIRECTORY config launch DESTINATION share/${PROJECT_NAME} PATTERN __pycache__ EXCLUDE)

# The same C++ modules as setup.py builds. Without them their NumPy references run.
# The flags come after the user's, and so override -ffast-math, which would break the certificate.
function(add_native_module folder name)
  file(STRINGS uav_robust_bf/beamforming/kernel/native/compile_flags.txt flags)
  file(STRINGS uav_robust_bf/beamforming/kernel/native/link_flags.txt link_flags)
  Python3_add_library(${name} MODULE WITH_SOABI uav_robust_bf/${folder}/native/module.cpp)
  target_compile_options(${name} PRIVATE ${flags} ${ARGN})
  target_link_libraries(${name} PRIVATE ${link_flags})  # last on the line, unlike link options
  install(TARGETS ${name} LIBRARY DESTINATION "${PYTHON_INSTALL_DIR}/${PROJECT_NAME}/${folder}")
endfunction()

find_package(Python3 COMPONENTS Interpreter Development.Module)
if(Python3_Development.Module_FOUND)
  add_native_module(beamforming/kernel portable)
  add_native_module(world/sight native_proof)
  if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
    add_native_module(beamforming/kernel avx2 -DBF_AVX2 -mavx2 -mfma)
  endif()
else()
  message(WARNING "Python's headers are missing, so the slower NumPy kernel will run.")
endif()

foreach(node bf_node mock_node offboard_node radio_node gateway_node)
  configure_file(uav_robust_bf/core/toolchain/node.in bin/${node} COPYONLY)
  install(PROGRAMS "${PROJECT_BINARY_DIR}/bin/${node}" DESTINATION lib/${PROJECT_NAME})
endforeach()
configure_file(uav_robust_bf/core/toolchain/uav-bf.in bin/uav-bf COPYONLY)
install(PROGRAMS "${PROJECT_BINARY_DIR}/bin/uav-bf" DESTINATION bin)

if(BUILD_TESTING)
  # Optional, so that the package also builds on the ROS wheels, which have neither.
  find_package(ament_cmake_pytest QUIET)
  find_package(launch_testing_ament_cmake QUIET)
  if(ament_cmake_pytest_FOUND)
    # launch_testing's own pytest plug-ins do not load under every pytest.
    ament_add_pytest_test(pytest test TIMEOUT 1800 ENV PYTEST_DISABLE_PLUGIN_AUTOLOAD=1)
    # ament only warns if it cannot run pytest, and `colcon test` would then pass with no tests.
    if(NOT TEST pytest)
      message(FATAL_ERROR "The test suite could not be registered. Install pytest for "
        "${Python3_EXECUTABLE}, or build with -DBUILD_TESTING=OFF.")
    endif()
  else()
    # The build goes on, but `colcon test` fails and says why.
    enable_testing()
    file(WRITE "${PROJECT_BINARY_DIR}/no_suite.cmake" "message(FATAL_ERROR \"The test suite is "
      "not registered, as ament_cmake_pytest is missing. Install it, or run make test.\")")
    add_test(NAME pytest COMMAND "${CMAKE_COMMAND}" -P "${PROJECT_BINARY_DIR}/no_suite.cmake")
  endif()
  if(launch_testing_ament_cmake_FOUND)
    add_launch_test(test/nodes/beamforming/under_launch.py TIMEOUT 600
      PYTHON_EXECUTABLE "${Python3_EXECUTABLE}")
  endif()
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
