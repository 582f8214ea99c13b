#include "pool/registry.h"

void fb_report_start(void) {}
