# A toolchain for Windows, from Debian's g++-mingw-w64-x86-64-posix. See docs/development.md.
set(CMAKE_SYSTEM_NAME Windows)
set(CMAKE_SYSTEM_PROCESSOR AMD64)
set(CMAKE_CXX_COMPILER x86_64-w64-mingw32-g++-posix)
