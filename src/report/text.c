#include "report/text.h"

bool fb_text_flush(fb_text *text) {
    if (!text->failed && text->used != 0) {
        text->failed = !text->write(text->target, text->buffer, text->used);
    }
    text->used = 0;
    return !text->failed;
}

static void put(fb_text *text, char byte) {
    if (text->used == sizeof text->buffer) {
        fb_text_flush(text);
    }
    text->buffer[text->used++] = byte;
}

void fb_text_add(fb_text *text, const char *words) {
    while (*words != '\0') {
        put(text, *words++);
    }
}

void fb_text_number(fb_text *text, uint64_t number, size_t width, const char *after) {
    char digits[20];
    size_t count = 0;
    do {
        digits[count++] = (char)('0' + number % 10);
        number /= 10;
    } while (number != 0);
    for (; width > count; width--) {
        put(text, ' ');
    }
    while (count > 0) {
        put(text, digits[--count]);
    }
    fb_text_add(text, after);
}

/* The length of the UTF-8 character that starts here, and its code; 0 if none does. The string's
 * terminator is no continuation byte, so nothing past it is read. */
static size_t decode(const unsigned char *at, uint32_t *code) {
    static const uint32_t least[] = {0, 0, 0x80, 0x800, 0x10000};
    *code = *at;
    if (*at < 0xc0 || *at >= 0xf8) {
        return *at < 0x80;
    }
    size_t length = *at < 0xe0 ? 2 : *at < 0xf0 ? 3 : 4;
    *code &= 0x7fU >> length;
    for (size_t i = 1; i < length; i++) {
        if ((at[i] & 0xc0) != 0x80) {
            return 0;
        }
        *code = *code << 6 | (at[i] & 0x3fU);
    }
    bool surrogate = *code >= 0xd800 && *code <= 0xdfff;
    return *code >= least[length] && *code <= 0x10ffff && !surrogate ? length : 0;
}

static void put_escape(fb_text *text, const char *prefix, uint32_t code, int digits) {
    fb_text_add(text, prefix);
    while (digits-- > 0) {
        put(text, "0123456789abcdef"[code >> 4 * digits & 15]);
    }
}

void fb_text_escape(fb_text *text, const char *bytes, fb_escapes escapes) {
    bool json = escapes == FB_ESCAPE_JSON;
    for (const unsigned char *at = (const unsigned char *)bytes; *at != 0;) {
        uint32_t code;
        size_t length = decode(at, &code);
        if (length == 0) {
            put_escape(text, json ? "\\u" : "\\x", json ? 0xfffd : *at, json ? 4 : 2);
            at++;
        } else if (code < ' ' || (code >= 0x7f && code < 0xa0) || code == 0x2028 ||
                   code == 0x2029) {
            put_escape(text, "\\u", code, 4);
            at += length;
        } else {
            if (code == '\\' || (json && code == '"')) {
                put(text, '\\');
            }
            while (length-- > 0) {
                put(text, (char)*at++);
            }
        }
    }
}
