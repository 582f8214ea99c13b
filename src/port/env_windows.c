/* port/env.h for Windows. Paths and values are in the process's code page. */
#include "port/env.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <windows.h>

/* The C runtime is a DLL, which the loader has started before any code of ours. */
bool fb_env_is_ready(void) {
    return true;
}

const char *fb_env_get(const char *name) {
    return getenv(name);
}

uint64_t fb_env_process(void) {
    return GetCurrentProcessId();
}

bool fb_env_export(char *entry) {
    return _putenv(entry) == 0;
}

/* There is no drop-in here, and each module binds its calls when it is linked. */
bool fb_env_is_shadowed(void) {
    return false;
}

static HANDLE kept_stderr;
static void (*exit_hook)(void);

void fb_env_keep_stderr(void) {
    HANDLE self = GetCurrentProcess();
    DuplicateHandle(self, GetStdHandle(STD_ERROR_HANDLE), self, &kept_stderr, 0, FALSE,
                    DUPLICATE_SAME_ACCESS);
}

/* A write to a file or a blocking pipe takes all the bytes, or fails. */
static bool write_all(void *handle, const char *bytes, size_t length) {
    DWORD written;
    return WriteFile(handle, bytes, (DWORD)length, &written, NULL) && written == length;
}

bool fb_env_write_stderr(void *unused, const char *bytes, size_t length) {
    (void)unused;
    return kept_stderr != NULL && write_all(kept_stderr, bytes, length);
}

void fb_env_at_exit(void (*hook)(void)) {
    exit_hook = hook;
}

__attribute__((destructor(101))) static void finish(void) {
    if (exit_hook != NULL) {
        exit_hook();
    }
    if (kept_stderr != NULL) {
        CloseHandle(kept_stderr);
    }
}

bool fb_env_full_path(const char *path, char *full, size_t size) {
    DWORD length = GetFullPathNameA(path, (DWORD)size, full, NULL);
    return length != 0 && length < size;
}

static const char *last_error(void) {
    static char text[256];
    /* The width mask keeps the message on one line. */
    DWORD how =
        FORMAT_MESSAGE_FROM_SYSTEM | FORMAT_MESSAGE_IGNORE_INSERTS | FORMAT_MESSAGE_MAX_WIDTH_MASK;
    bool known = FormatMessageA(how, NULL, GetLastError(), 0, text, sizeof text, NULL) != 0;
    return known ? text : "Unknown error";
}

const char *fb_env_replace_file(const char *path, fb_filler *fill, void *context) {
    static char temporary[FB_PATH_SIZE + 32];
    HANDLE file;
    unsigned attempt = 0;
    do {
        snprintf(temporary, sizeof temporary, "%s.%lu-%u", path, GetCurrentProcessId(), attempt);
        file = CreateFileA(temporary, GENERIC_WRITE, 0, NULL, CREATE_NEW, 0, NULL);
    } while (file == INVALID_HANDLE_VALUE && GetLastError() == ERROR_FILE_EXISTS &&
             ++attempt < 100);
    if (file == INVALID_HANDLE_VALUE) {
        return last_error();
    }
    const char *reason =
        fill(write_all, file, context) && FlushFileBuffers(file) ? NULL : last_error();
    CloseHandle(file);
    if (reason == NULL && !MoveFileExA(temporary, path, MOVEFILE_REPLACE_EXISTING)) {
        reason = last_error();
    }
    if (reason != NULL) {
        DeleteFileA(temporary);
    }
    return reason;
}
