/* The end of a plugin: fb_unload_ for its static pools, and this for its own copy of the library.
 */
#ifndef FB_XALLOC_UNLOAD_H
#define FB_XALLOC_UNLOAD_H

/* For fb_os_at_unload. Unmaps all but the blocks that are out, and what describes them. The library
 * still works afterwards, for the destructor of a library that goes with the plugin. */
void fb_unload(void);

#endif
