# Sets PYTHON_EXECUTABLE to an interpreter that has GNU Radio, and GR_PYTHON_DIR to where its
# modules go under the install prefix. Either can be given with -D.

set(candidates ${PYTHON_EXECUTABLE})
if(NOT candidates)
    # The first python3 on PATH may not be GNU Radio's.
    string(REPLACE ":" "/python3;" candidates "$ENV{PATH}:/usr/bin/python3")
endif()
foreach(candidate ${candidates})
    execute_process(COMMAND ${candidate} -c "from gnuradio import gr; import scipy"
                    RESULT_VARIABLE failed OUTPUT_QUIET ERROR_QUIET)
    if(NOT failed)
        set(PYTHON_EXECUTABLE ${candidate} CACHE FILEPATH "The Python that has GNU Radio")
        break()
    endif()
endforeach()
if(failed)
    message(FATAL_ERROR "No Python with GNU Radio and SciPy was found. "
                        "Install them, or name one with -DPYTHON_EXECUTABLE=...")
endif()

if(NOT GR_PYTHON_DIR)
    # Debian searches lib/python3/dist-packages under /usr, which sysconfig does not give.
    execute_process(COMMAND ${PYTHON_EXECUTABLE} -c "
import os, site, sys
folders = [os.path.relpath(folder, sys.argv[1]) for folder in site.getsitepackages()]
folders = [folder for folder in folders if folder.startswith('lib')]
print(folders[0] if folders else 'lib/python%d.%d/site-packages' % sys.version_info[:2])"
                    ${CMAKE_INSTALL_PREFIX}
                    OUTPUT_VARIABLE GR_PYTHON_DIR OUTPUT_STRIP_TRAILING_WHITESPACE)
endif()
message(STATUS "Python: ${PYTHON_EXECUTABLE}, with modules in ${GR_PYTHON_DIR}")
