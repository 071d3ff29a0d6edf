cmake_minimum_required(VERSION 3.16)
project(tdoa_localizer)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(builtin_interfaces REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(std_msgs REQUIRED)

file(GLOB messages RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} CONFIGURE_DEPENDS msg/*.msg)
rosidl_generate_interfaces(${PROJECT_NAME} ${messages}
  DEPENDENCIES builtin_interfaces geometry_msgs std_msgs
)

# rosidl exports the folder of NumPy's headers, which CMake refuses if that is in a venv inside this
# clone. Packages that use the messages find NumPy for themselves, so keep it to the build.
set(bindings ${PROJECT_NAME}__rosidl_generator_py)
if(TARGET ${bindings})
  get_target_property(folders ${bindings} INTERFACE_INCLUDE_DIRECTORIES)
  if(folders)
    list(TRANSFORM folders REPLACE "^(/.*/numpy/.*)$" "$<BUILD_INTERFACE:\\1>")
    set_target_properties(${bindings} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "${folders}")
  endif()
endif()

# rosidl has already installed a Python package of this name, so ament_python_install_package
# would clash with it. Add the sources to that package instead.
ament_get_python_install_dir(python_install_dir)
install(DIRECTORY ${PROJECT_NAME}/
  DESTINATION ${python_install_dir}/${PROJECT_NAME}
  PATTERN __pycache__ EXCLUDE
  PATTERN *.pyc EXCLUDE
)

# Installs an executable for `ros2 run` that calls main() of the module.
function(install_entry_point name module)
  set(script ${CMAKE_CURRENT_BINARY_DIR}/entry_points/${name})
  configure_file(scripts/entry_point.py.in ${script} @ONLY)
  install(PROGRAMS ${script} DESTINATION lib/${PROJECT_NAME})
endfunction()

install_entry_point(localizer tdoa_localizer.ros.nodes.localizer)
install_entry_point(tracker tdoa_localizer.ros.nodes.tracker)
install_entry_point(simulator tdoa_localizer.ros.nodes.simulator)
install_entry_point(audio_frontend tdoa_localizer.ros.nodes.audio_frontend)
install_entry_point(tdoa-localizer tdoa_localizer.cli.main)
# On the PATH too, as after pip install.
install(PROGRAMS ${CMAKE_CURRENT_BINARY_DIR}/entry_points/tdoa-localizer DESTINATION bin)

install(DIRECTORY config launch
  DESTINATION share/${PROJECT_NAME}
  PATTERN __pycache__ EXCLUDE
  PATTERN *.pyc EXCLUDE
)

if(BUILD_TESTING)
  find_package(ament_cmake_pytest REQUIRED)
  # The package is built here, so a ROS test that cannot be imported fails instead of skipping.
  ament_add_pytest_test(pytest test
    TIMEOUT 3600
    WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR}
    ENV TDOA_REQUIRE_ROS=1
  )
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
