/* Lua on static memory, in two builds. Run the first with FBMT_PLAN=plan.h. The second, with
 * -DPLANNED, then serves the same script from that plan and has no heap to fall back on. */
#include <fbmt/fbmt.h>
#include <lauxlib.h>
#include <lualib.h>
#include <stdio.h>

#ifdef PLANNED
#include "plan.h"
FB_XALLOC_DEFINE(app, FB_PLAN_CLASSES);
#endif

static const char script[] = "local counts, words = {}, {}\n"
                             "for i = 1, 20000 do\n"
                             "  local word = ('w'):rep(i % 70) .. i % 1000\n"
                             "  counts[word] = (counts[word] or 0) + 1\n"
                             "end\n"
                             "for word in pairs(counts) do words[#words + 1] = word end\n"
                             "table.sort(words)\n"
                             "assert(#words == 7000 and #table.concat(words) == 261730)\n";

static void *allocate(void *failures, void *block, size_t old_size, size_t size) {
    (void)old_size;
    if (size == 0) {
        fb_free(block);
        return NULL;
    }
    block = fb_realloc(block, size);
    *(int *)failures += block == NULL;
    return block;
}

int main(void) {
#ifdef PLANNED
    fb_set_default(app);
#endif
    int failures = 0;
    lua_State *lua = lua_newstate(allocate, &failures);
    if (lua == NULL) {
        return 1;
    }
    luaL_openlibs(lua);
    if (luaL_dostring(lua, script)) {
        fprintf(stderr, "%s\n", lua_tostring(lua, -1));
        return 1;
    }
    lua_close(lua);
    fb_stats_print(stdout, FB_STATS_TABLE);
    return failures != 0;
}
