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

const char *fb_env_home(void) {
    return getenv("USERPROFILE");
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

static void (*repeated)(void);

static void CALLBACK on_timer(void *unused, BOOLEAN fired) {
    (void)unused, (void)fired;
    repeated();
}

/* The system's own threads run the timer. An unload could not wait for them under the loader's
 * lock, so the module stays. */
bool fb_env_repeat(void (*chore)(void), unsigned seconds) {
    HMODULE module;
    HANDLE timer;
    repeated = chore;
    return GetModuleHandleExA(GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS |
                                  GET_MODULE_HANDLE_EX_FLAG_PIN,
                              (const char *)&repeated, &module) &&
           CreateTimerQueueTimer(&timer, NULL, on_timer, NULL, seconds * 1000, seconds * 1000,
                                 WT_EXECUTEINTIMERTHREAD);
}

static HANDLE kept_stderr, kept_plan;
static void (*last_hook)(void);

/* NULL if there is no such stream. */
static HANDLE keep_handle(DWORD stream) {
    HANDLE self = GetCurrentProcess();
    HANDLE original = GetStdHandle(stream);
    HANDLE copy;
    bool kept = original != INVALID_HANDLE_VALUE &&
                DuplicateHandle(self, original, self, &copy, 0, FALSE, DUPLICATE_SAME_ACCESS);
    return kept ? copy : NULL;
}

void fb_env_keep_stderr(void) {
    kept_stderr = keep_handle(STD_ERROR_HANDLE);
}

/* A write to a file or a blocking pipe takes all the bytes, or fails. */
static bool write_all(void *handle, const char *bytes, size_t length) {
    DWORD written;
    return WriteFile(handle, bytes, (DWORD)length, &written, NULL) && written == length;
}

/* What stdio still holds goes first, or we would split its line. And if the file was opened twice,
 * this handle's offset may lie within what the other has written. */
static bool add_to_stream(void *handle, const char *bytes, size_t length) {
    fflush(stdout);
    fflush(stderr);
    if (GetFileType(handle) == FILE_TYPE_DISK) {
        /* The offset that stands for the end of the file, found and written to in one step. */
        OVERLAPPED at_end = {.Offset = MAXDWORD, .OffsetHigh = MAXDWORD};
        DWORD written;
        return WriteFile(handle, bytes, (DWORD)length, &written, &at_end) && written == length;
    }
    return write_all(handle, bytes, length);
}

bool fb_env_write_stderr(void *unused, const char *bytes, size_t length) {
    (void)unused;
    return kept_stderr != NULL && add_to_stream(kept_stderr, bytes, length);
}

void fb_env_at_exit(void (*hook)(void)) {
    last_hook = hook;
}

__attribute__((destructor(101))) static void at_unload(void) {
    if (last_hook != NULL) {
        last_hook();
    }
    if (kept_stderr != NULL) {
        CloseHandle(kept_stderr);
    }
    if (kept_plan != NULL) {
        CloseHandle(kept_plan);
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

/* Whether a standard stream has that file open, by whatever name. */
static bool leads_to(DWORD stream, const char *path) {
    HANDLE file = CreateFileA(path, 0, FILE_SHARE_READ | FILE_SHARE_WRITE | FILE_SHARE_DELETE, NULL,
                              OPEN_EXISTING, 0, NULL);
    if (file == INVALID_HANDLE_VALUE) {
        return false;
    }
    BY_HANDLE_FILE_INFORMATION named, open;
    bool known = GetFileInformationByHandle(file, &named) &&
                 GetFileInformationByHandle(GetStdHandle(stream), &open);
    CloseHandle(file);
    return known && named.dwVolumeSerialNumber == open.dwVolumeSerialNumber &&
           named.nFileIndexHigh == open.nFileIndexHigh && named.nFileIndexLow == open.nFileIndexLow;
}

#define NO_STREAM "The stream is not open"

static bool plan_is_stream;

const char *fb_env_prepare_plan(const char *path) {
    bool to_stdout = path == NULL || leads_to(STD_OUTPUT_HANDLE, path);
    plan_is_stream = to_stdout || leads_to(STD_ERROR_HANDLE, path);
    if (plan_is_stream) {
        kept_plan = keep_handle(to_stdout ? STD_OUTPUT_HANDLE : STD_ERROR_HANDLE);
        return kept_plan != NULL ? NULL : NO_STREAM;
    }
    DWORD attributes = GetFileAttributesA(path);
    if (attributes == INVALID_FILE_ATTRIBUTES) {
        /* A missing directory has another code. */
        return GetLastError() == ERROR_FILE_NOT_FOUND ? NULL : last_error();
    }
    return (attributes & FILE_ATTRIBUTE_DIRECTORY) != 0 ? "Not a regular file" : NULL;
}

static const char *replace_file(const char *path, fb_filler *fill, void *context) {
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

const char *fb_env_write_plan(const char *path, fb_filler *fill, void *context) {
    if (kept_plan != NULL) {
        return fill(add_to_stream, kept_plan, context) ? NULL : last_error();
    }
    return plan_is_stream ? NO_STREAM : replace_file(path, fill, context);
}
