# The library's sources, for its own build and for cmake/amalgamate.cmake.
set(core_sources
  port/fault.c port/version.c
  config/config.c
  heap/index.c heap/span.c heap/tree.c
  region/region.c
  depot/cut.c
  entry/bulk.c entry/calls.c entry/create.c entry/find.c entry/query.c)
set(hosted_sources
  port/escape.c
  heap/area.c heap/arena.c heap/direct.c heap/heap.c heap/idle.c heap/map.c heap/parked.c
  heap/tags.c
  survey/history.c survey/past.c survey/profile.c survey/settings.c survey/survey.c
  depot/bounded.c depot/growing.c depot/hint.c depot/node.c depot/peak.c depot/refill.c
  depot/return.c depot/shape.c depot/shed.c depot/slab.c
  magazine/bounded.c magazine/growing.c magazine/table.c magazine/thread.c
  pool/attach.c pool/borrow.c pool/decay.c pool/evict.c pool/group.c pool/pool.c pool/registry.c
  pool/rows.c pool/spec.c pool/stats.c pool/trim.c pool/visit.c
  entry/heir.c
  xalloc/block.c xalloc/borrowed.c xalloc/built_in.c xalloc/classic.c xalloc/create.c
  xalloc/default.c xalloc/destroy.c xalloc/large.c xalloc/malloc.c xalloc/owner.c xalloc/refusal.c
  xalloc/serve.c xalloc/usage.c xalloc/visit.c xalloc/vouch.c
  report/choose.c report/header.c report/named.c report/planner.c report/print.c report/start.c
  report/table.c report/text.c)
# Empty with NDEBUG, and left out of the single file.
set(validator_sources heap/validate.c depot/validate.c pool/validate.c xalloc/validate.c)
set(bare_sources
  port/bare.c port/critical.c
  lean/absent.c lean/classes.c lean/growth.c lean/list.c lean/malloc.c lean/pool.c lean/usage.c)
include(${CMAKE_CURRENT_LIST_DIR}/port/sources.cmake)
