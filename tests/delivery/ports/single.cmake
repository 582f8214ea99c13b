# The single file, for a platform's tests. `root` is the top of the tree.
include(${root}/cmake/single.cmake)
set(single ${PROJECT_BINARY_DIR}/single)
fbmt_single(single ${single})

# single_object(LEVEL): the object library single_LEVEL, compiled with -LEVEL and no include path.
function(single_object level)
  add_library(single_${level} OBJECT ${single}/fbmt.c)
  add_dependencies(single_${level} single)
  set_target_properties(single_${level} PROPERTIES INCLUDE_DIRECTORIES "")
  target_compile_options(single_${level} PRIVATE -${level})
endfunction()
