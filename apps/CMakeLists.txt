configure_file(gr_nrc.in gr_nrc @ONLY)
install(PROGRAMS ${CMAKE_CURRENT_BINARY_DIR}/gr_nrc DESTINATION ${GR_RUNTIME_DIR})
