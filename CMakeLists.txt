cmake_minimum_required(VERSION 3.16)
project(gr-nrc VERSION 1.1.0 LANGUAGES NONE)
enable_testing()

include(cmake/FindGnuradioPython.cmake)

set(GR_RUNTIME_DIR bin)
set(GR_PKG_DATA_DIR share/gr-nrc)
set(GR_PKG_DOC_DIR share/doc/gr-nrc)
set(GRC_BLOCKS_DIR share/gnuradio/grc/blocks)

add_subdirectory(python/nrc)
add_subdirectory(apps)
add_subdirectory(grc)
install(DIRECTORY examples DESTINATION ${GR_PKG_DATA_DIR}
        FILES_MATCHING PATTERN "*.grc" PATTERN headless.py PATTERN __pycache__ EXCLUDE)
install(DIRECTORY docs DESTINATION ${GR_PKG_DOC_DIR})
install(FILES README.md LICENSE DESTINATION ${GR_PKG_DOC_DIR})

add_custom_target(uninstall ${CMAKE_COMMAND} -DMANIFEST=${CMAKE_BINARY_DIR}/install_manifest.txt
                  -P ${PROJECT_SOURCE_DIR}/cmake/uninstall.cmake)
