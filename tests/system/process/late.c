/* A library that the plugin needs, so that its destructor runs after all of the plugin's. */
void (*late_call)(void);

__attribute__((destructor)) static void late_end(void) {
    if (late_call != 0) {
        late_call();
    }
}
