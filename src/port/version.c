#include <fbmt/version.h>

int fb_version(void) {
    return FB_VERSION;
}
