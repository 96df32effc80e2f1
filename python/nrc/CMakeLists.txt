# The whole folder, so that no module can be left off a list.
install(DIRECTORY ./ DESTINATION ${GR_PYTHON_DIR}/gnuradio/nrc
        FILES_MATCHING PATTERN "*.py" PATTERN "qa_*" EXCLUDE PATTERN __pycache__ EXCLUDE)

set(test_modules ${CMAKE_BINARY_DIR}/test_modules)
file(MAKE_DIRECTORY ${test_modules}/gnuradio)
file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR} ${test_modules}/gnuradio/nrc SYMBOLIC)
file(GLOB tests RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} blocks/*/qa_*.py)
list(FILTER tests EXCLUDE REGEX qa_harness)
foreach(test ${tests})
    get_filename_component(name ${test} NAME_WE)
    get_filename_component(folder ${test} DIRECTORY)
    string(REPLACE / . package gnuradio/nrc/${folder})
    add_test(NAME ${name} COMMAND ${PYTHON_EXECUTABLE} -B -m unittest ${package}.${name})
    set_tests_properties(${name} PROPERTIES TIMEOUT 300
                         ENVIRONMENT "PYTHONPATH=${test_modules}:$ENV{PYTHONPATH}")
endforeach()
