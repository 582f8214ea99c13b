# Real threads, held inside the static library's mmap so that they race for certain.
fbmt_criterion_test(racers RELEASE_ONLY LIBRARIES fbmt::static SOURCES arenas.c)
if(TARGET racers)
  target_include_directories(racers PRIVATE ${PROJECT_SOURCE_DIR}/src)
  target_link_options(racers PRIVATE LINKER:--wrap=mmap LINKER:--wrap=munmap)
endif()
