# Records the first build, and compiles the second around its plan.
pkg_check_modules(LUA REQUIRED IMPORTED_TARGET lua5.4)
target_link_libraries(${example} PRIVATE PkgConfig::LUA)

add_custom_command(OUTPUT plan.h DEPENDS ${example} VERBATIM
  COMMAND ${CMAKE_COMMAND} -E env FBMT_PLAN=plan.h $<TARGET_FILE:${example}> > recorded.txt)
add_executable(${example}_static planned_lua.c plan.h)
target_compile_definitions(${example}_static PRIVATE PLANNED)
target_include_directories(${example}_static PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
target_link_libraries(${example}_static PRIVATE fbmt::fbmt PkgConfig::LUA)
set_target_properties(${example}_static PROPERTIES EXPORT_COMPILE_COMMANDS OFF)
add_test(NAME ${example}_static COMMAND ${example}_static)
