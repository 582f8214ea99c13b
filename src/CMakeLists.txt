include(sources.cmake)

if(UNIX)
  set(sources ${core_sources} ${hosted_sources} ${validator_sources})
  # Compiled into each library, but not among its SOURCES, which a test with a model OS builds.
  add_library(fbmt_posix_base INTERFACE)
  list(TRANSFORM posix_sources PREPEND ${CMAKE_CURRENT_SOURCE_DIR}/)
  target_sources(fbmt_posix_base INTERFACE ${posix_sources})
  if(CMAKE_SYSTEM_NAME STREQUAL "Linux")
    list(APPEND sources ${linux_sources})
  else()
    list(APPEND sources ${plain_sources})
  endif()
  set(THREADS_PREFER_PTHREAD_FLAG ON)
  find_package(Threads REQUIRED)
elseif(MINGW)
  set(sources ${core_sources} ${hosted_sources} ${validator_sources} ${windows_sources})
elseif(CMAKE_SYSTEM_NAME MATCHES "^Generic")
  option(FBMT_BOUNDED_ONLY "Leave out growing classes and large sizes, to save flash" OFF)
  if(FBMT_BOUNDED_ONLY)
    add_compile_definitions(FB_BOUNDED_ONLY)
  endif()
  set(sources ${core_sources} ${bare_sources})
  # Only the optimiser removes the calls to the hosted parts, so a debug build gets it too.
  add_compile_options($<$<NOT:$<OR:$<CONFIG:Release>,$<CONFIG:RelWithDebInfo>>>:-Os>)
else()
  message(FATAL_ERROR "libfbmt has no port for ${CMAKE_SYSTEM_NAME} with ${CMAKE_C_COMPILER_ID}: "
                      "docs/ports.md lists those that there are")
endif()

# fbmt_library(TARGET EXPORT_NAME FILE_NAME SHARED|STATIC [SOURCE]...)
function(fbmt_library target export_name file_name type)
  add_library(${target} ${type} ${sources} ${ARGN})
  add_library(fbmt::${export_name} ALIAS ${target})
  set_target_properties(${target} PROPERTIES
    EXPORT_NAME ${export_name} OUTPUT_NAME ${file_name}
    C_STANDARD 11 C_STANDARD_REQUIRED ON)
  target_include_directories(${target}
    PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
    PRIVATE ${CMAKE_CURRENT_SOURCE_DIR})
  # A sanitizer finds more of a program's faults if it cannot see into the library.
  if(CMAKE_SYSTEM_NAME STREQUAL "Linux" AND NOT FBMT_BUILD_TESTS)
    target_compile_options(${target} PRIVATE -fno-sanitize=all)
  endif()
  target_compile_options(${target} PRIVATE -ffunction-sections -fdata-sections)
  if(FBMT_WERROR)
    target_compile_options(${target} PRIVATE
      -Wpedantic -Wshadow -Wconversion -Wstrict-prototypes -Wmissing-prototypes -Wundef)
  endif()
  if(UNIX)
    set_target_properties(${target} PROPERTIES
      C_VISIBILITY_PRESET hidden POSITION_INDEPENDENT_CODE ON
      VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})
    target_link_libraries(${target} PUBLIC Threads::Threads PRIVATE $<BUILD_INTERFACE:fbmt_posix_base>)
    target_compile_options(${target} PRIVATE "-DFB_API=__attribute__((visibility(\"default\")))")
  endif()
  if(UNIX AND NOT APPLE)
    # Without a PLT, no call into libc runs the dynamic linker on a real-time thread.
    target_compile_options(${target} PRIVATE -fno-plt -fno-semantic-interposition)
    # Nor does a first call into the library. GCC sees to that by an attribute, which clang lacks.
    set(clangs Clang,IntelLLVM)
    target_link_options(${target} INTERFACE
      "$<$<OR:$<C_COMPILER_ID:${clangs}>,$<CXX_COMPILER_ID:${clangs}>>:LINKER:-z,now>")
    if(type STREQUAL "SHARED")
      # nodelete: threads that outlive a dlclose still run the exit hook, and hold blocks.
      target_link_options(${target} PRIVATE LINKER:-z,nodelete,-z,now
                          $<$<PLATFORM_ID:Linux>:LINKER:-Bsymbolic-functions>)
    endif()
  elseif(MINGW AND type STREQUAL "SHARED")
    target_compile_options(${target} PRIVATE "-DFB_API=__declspec(dllexport)")
    target_link_options(${target} PRIVATE -static-libgcc)
  endif()
endfunction()

if(NOT CMAKE_SYSTEM_NAME MATCHES "^Generic")
  fbmt_library(fbmt fbmt fbmt SHARED)
endif()
fbmt_library(fbmt_static static fbmt STATIC)

if(CMAKE_SYSTEM_NAME STREQUAL "Linux")
  target_compile_definitions(fbmt_static PRIVATE FB_ARCHIVE)
  set_property(TARGET fbmt_static APPEND PROPERTY SOURCES port/archive_tls_linux.c)
  # Link-time optimisation does not see what assembly defines.
  set_source_files_properties(port/archive_tls_linux.c PROPERTIES COMPILE_OPTIONS -fno-lto)

  fbmt_library(fbmt_preload preload fbmt_preload SHARED preload/info.c preload/libc.c
               port/drop_in_linux.c)
  target_compile_definitions(fbmt_preload PRIVATE FB_DROP_IN)
  # Second names for the same code. The sized frees ignore their further arguments, and glibc's
  # __libc_ names are what a program's own wrapper around malloc calls.
  foreach(alias IN ITEMS
      malloc=fb_malloc calloc=fb_calloc realloc=fb_realloc aligned_alloc=fb_aligned_alloc
      free=fb_free cfree=fb_free free_sized=fb_free free_aligned_sized=fb_free
      malloc_usable_size=fb_usable_size
      __libc_malloc=fb_malloc __libc_calloc=fb_calloc __libc_realloc=fb_realloc __libc_free=fb_free
      __libc_memalign=memalign __libc_valloc=valloc __libc_pvalloc=pvalloc
      __libc_mallinfo=mallinfo __libc_mallopt=mallopt)
    target_link_options(fbmt_preload PRIVATE LINKER:--defsym=${alias})
  endforeach()
  # A program may allocate only through other libraries, and --as-needed would then drop this one.
  # The path is a word of its own, since -Wl would split it at a comma.
  target_link_options(fbmt_preload INTERFACE
    "SHELL:-Wl,--push-state,--no-as-needed \"$<TARGET_FILE:fbmt::preload>\" -Wl,--pop-state")
endif()
