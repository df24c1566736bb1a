# Users' programs for version 0.1.0, one for each of its headers.
foreach(header narrow_triangle product runtime survey sweeper trace triangle views)
  add_executable(released_${header} ${header}.cpp)
  target_link_libraries(released_${header} PRIVATE opamp::opamp)
  add_test(NAME released_${header} COMMAND released_${header})
  set_tests_properties(released_${header} PROPERTIES ENVIRONMENT OMP_WAIT_POLICY=passive)
endforeach()

# Those for the second release, one for each header that it added or extended.
foreach(header integer_triangle product survey sweeper triangle)
  add_executable(second_${header} second_${header}.cpp)
  target_link_libraries(second_${header} PRIVATE opamp::opamp)
  add_test(NAME second_${header} COMMAND second_${header})
  set_tests_properties(second_${header} PROPERTIES ENVIRONMENT OMP_WAIT_POLICY=passive)
endforeach()
