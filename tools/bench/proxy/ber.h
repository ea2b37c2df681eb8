// As much BER (X.690) as the load generator needs. Anything malformed ends the program.
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define FAIL(...) (fprintf(stderr, __VA_ARGS__), fputc('\n', stderr), exit(1))

enum { BOOLEAN = 0x01, INTEGER = 0x02, STRING = 0x04, ENUMERATED = 0x0a, SEQUENCE = 0x30, SET = 0x31 };

typedef struct {
  const uint8_t *at, *end;
} Span;

/** For printf's `%.*s`. */
#define TEXT(span) (int)((span).end - (span).at), (const char *)(span).at

static bool is_empty(Span span) { return span.at == span.end; }

static bool equals(Span span, const char *text) {
  size_t length = strlen(text);
  return (size_t)(span.end - span.at) == length && memcmp(span.at, text, length) == 0;
}

static bool ends_with(Span span, const char *text) {
  size_t length = strlen(text);
  return (size_t)(span.end - span.at) >= length && memcmp(span.end - length, text, length) == 0;
}

/** Moves past the next element and gives its content, unless some of it has yet to arrive. */
static bool try_take(Span *from, uint8_t tag, Span *content) {
  if (from->end - from->at < 2) return false;
  if (from->at[0] != tag) FAIL("expected the tag 0x%02x, got 0x%02x", tag, from->at[0]);
  const uint8_t *at = from->at + 2;
  size_t length = from->at[1];
  if (length & 0x80) {
    int digits = length & 0x7f;
    if (from->end - at < digits) return false;
    for (length = 0; digits > 0; digits--) length = length << 8 | *at++;
  }
  if ((size_t)(from->end - at) < length) return false;
  *content = (Span){at, at + length};
  from->at = content->end;
  return true;
}

static Span take(Span *from, uint8_t tag) {
  Span content;
  if (!try_take(from, tag, &content)) FAIL("an answer ends in the middle of an element");
  return content;
}

static unsigned take_number(Span *from, uint8_t tag) {
  unsigned number = 0;
  for (Span digits = take(from, tag); !is_empty(digits); digits.at++) number = number << 8 | *digits.at;
  return number;
}

/** One request. Each is so short that every length fits in one byte. */
typedef struct {
  uint8_t bytes[129];
  size_t length;
} Writer;

static void put_byte(Writer *out, uint8_t byte) {
  if (out->length == sizeof out->bytes) FAIL("a request is too long; use shorter suffixes");
  out->bytes[out->length++] = byte;
}

/** Returns the mark to give to `end_element`. */
static size_t begin_element(Writer *out, uint8_t tag) {
  put_byte(out, tag);
  put_byte(out, 0);
  return out->length;
}

static void end_element(Writer *out, size_t mark) { out->bytes[mark - 1] = out->length - mark; }

static void put_text(Writer *out, uint8_t tag, const char *text) {
  size_t mark = begin_element(out, tag);
  while (*text) put_byte(out, *text++);
  end_element(out, mark);
}

/** For numbers below 128. */
static void put_number(Writer *out, uint8_t tag, uint8_t number) {
  size_t mark = begin_element(out, tag);
  put_byte(out, number);
  end_element(out, mark);
}
