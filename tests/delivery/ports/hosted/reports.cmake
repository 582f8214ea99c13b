# Runs COMMAND, which is reports.c, and checks what the library writes. PLAN is a scratch file,
# and SYSTEM is the platform under test.
function(expect what text pattern)
  if(NOT text MATCHES "${pattern}")
    message(FATAL_ERROR "${what} should match `${pattern}`, but is:\n${text}")
  endif()
endfunction()

macro(run)
  execute_process(COMMAND ${COMMAND} ${ARGN}
                  RESULT_VARIABLE status OUTPUT_VARIABLE out ERROR_VARIABLE err)
endmacro()

run(twice)
expect("the status after a double free" "${status}" "^[^0]")
expect("stderr" "${err}" "libfbmt: double free: 0x[0-9a-f]+ in fb_malloc")

file(WRITE ${PLAN} "int main;")
set(ENV{FBMT_PLAN} ${PLAN})
set(ENV{FBMT_DECAI} 5)
run()
file(READ ${PLAN} source)
expect("a file that is no plan" "${source}" "^int main;$")
expect("stderr" "${err}" "ignoring FBMT_DECAI.*other than a plan")
unset(ENV{FBMT_DECAI})

file(WRITE ${PLAN} "#define FB_PLAN_CLASSES(X) X(8, 1)\n")
set(ENV{FBMT_STATS} json)
set(ENV{FBMT_HUGE_PAGES} perhaps)
run()
file(READ ${PLAN} plan)
expect("the status" "${status}" "^0$")
expect("stdout" "${out}" "fb_malloc")
expect("stderr" "${err}" "ignoring FBMT_HUGE_PAGES.*\"leaked_blocks\":1}")
expect("the plan" "${plan}" "define FB_PLAN_CLASSES\\(X\\).*X\\(10[04], [0-9]+\\)")

set(ENV{FBMT_PLAN} no/such/folder/${PLAN})
run()
expect("stderr" "${err}" "libfbmt: [^\n]*such.folder")
expect("stderr, where it comes at the start and only then" "${err}" "cannot write.*leaked_blocks[^\n]*\n$")

set(ENV{FBMT_PLAN} -)
run()
expect("stdout" "${out}" "fb_malloc.*define FB_PLAN_CLASSES")

set(ENV{FBMT_PLAN} "'${PLAN}'")
if(SYSTEM STREQUAL "Windows")
  # Windows's own shell must open it: Wine cannot tell which file a Unix descriptor leads to.
  list(POP_BACK COMMAND program)
  get_filename_component(program ${program} NAME)
  execute_process(COMMAND ${COMMAND} cmd /c "${program} >${PLAN}" ERROR_QUIET)
else()
  execute_process(COMMAND ${COMMAND} OUTPUT_FILE ${PLAN} ERROR_QUIET)
endif()
file(READ ${PLAN} log)
expect("a plan's file that is also stdout" "${log}" "^block_size.*fb_malloc.*define FB_PLAN_CLASSES")
