# modules_test(NAME LIBRARIES COMPILE_OPTIONS LINK_OPTIONS): a program that trades objects with a
# library that it links and with a plugin, both built with those options.
set(modules_folder ${CMAKE_CURRENT_LIST_DIR})

function(modules_test name libraries compile_options link_options)
  set(name cxx_modules_${name})
  add_library(${name}_library SHARED ${modules_folder}/library.cpp)
  add_library(${name}_plugin MODULE ${modules_folder}/library.cpp)
  add_executable(${name} ${modules_folder}/main.cpp)
  target_link_libraries(${name} PRIVATE ${name}_library ${CMAKE_DL_LIBS} ${libraries})
  add_dependencies(${name} ${name}_plugin)
  foreach(target IN ITEMS ${name}_library ${name}_plugin)
    target_compile_options(${target} PRIVATE ${compile_options})
    target_link_options(${target} PRIVATE ${link_options} $<$<BOOL:${WIN32}>:-static>)
    # GCC's unique symbols would merge the copies again, and keep the plugin loaded.
    target_compile_options(${target} PRIVATE $<$<CXX_COMPILER_ID:GNU>:-fno-gnu-unique>)
  endforeach()
  foreach(target IN ITEMS ${name} ${name}_library ${name}_plugin)
    target_link_libraries(${target} PRIVATE fbmt::fbmt fbmt::classic)
  endforeach()
  add_test(NAME ${name} COMMAND ${name} $<TARGET_FILE:${name}_plugin>)
endfunction()
