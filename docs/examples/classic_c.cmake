target_link_libraries(${example} PRIVATE fbmt::classic)
