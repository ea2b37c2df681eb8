// What each operation asks (RFC 4511), and what its answer must be.
#include "ber.h"

enum { BIND = 0x60, BIND_RESULT = 0x61, UNBIND = 0x42, SEARCH = 0x63, ENTRY = 0x64, SEARCH_RESULT = 0x65 };
enum { SIMPLE_PASSWORD = 0x80, EQUALITY_FILTER = 0xa3, PRESENCE_FILTER = 0x87, SUBTREE = 2 };
/** A person has more, even after the access rules have hidden some. */
enum { FEWEST_ATTRIBUTES = 10 };
/** The suffix, ou=people, ou=groups and the group. */
enum { ENTRIES_BESIDE_PEOPLE = 4 };
enum { DN_SIZE = 96 };
/** The first person stands in for the account of an application. */
static const char APPLICATION[] = "a0";

typedef enum { BIND_APPLICATION, FIND_PERSON, BIND_PERSON, READ_GROUP, READ_ALL } Step;

/** The directory as the client sees it; people.ts writes it. */
static struct {
  const char *base, *suffix;
  int people, members;
} directory;

typedef struct {
  Step step;
  uint8_t id;
  int entries;
  char uid[16], dn[DN_SIZE];
  Writer request;
} Exchange;

static void write_dn(char *dn, const char *uid) { snprintf(dn, DN_SIZE, "uid=%s,ou=people,%s", uid, directory.suffix); }

static bool is_bind(Step step) { return step == BIND_APPLICATION || step == BIND_PERSON; }

static void choose_person(Exchange *exchange) {
  snprintf(exchange->uid, sizeof exchange->uid, "a%d", rand() % directory.people);
  write_dn(exchange->dn, exchange->uid);
}

static void put_bind(Writer *out, const char *uid) {
  char dn[DN_SIZE], password[32];
  write_dn(dn, uid);
  snprintf(password, sizeof password, "pw-%s", uid);
  size_t bind = begin_element(out, BIND);
  put_number(out, INTEGER, 3);
  put_text(out, STRING, dn);
  put_text(out, SIMPLE_PASSWORD, password);
  end_element(out, bind);
}

/** Asks for all attributes, without limits. With no value, the filter tests for presence. */
static void put_search(Writer *out, const char *attribute, const char *value) {
  size_t search = begin_element(out, SEARCH);
  put_text(out, STRING, directory.base);
  put_number(out, ENUMERATED, SUBTREE);
  put_number(out, ENUMERATED, 0); // aliases
  put_number(out, INTEGER, 0);    // size limit
  put_number(out, INTEGER, 0);    // time limit
  put_number(out, BOOLEAN, 0);    // types only
  if (value) {
    size_t filter = begin_element(out, EQUALITY_FILTER);
    put_text(out, STRING, attribute);
    put_text(out, STRING, value);
    end_element(out, filter);
  } else {
    put_text(out, PRESENCE_FILTER, attribute);
  }
  put_text(out, SEQUENCE, "");
  end_element(out, search);
}

static size_t begin_request(Exchange *exchange) {
  exchange->id = exchange->id % 127 + 1;
  exchange->entries = 0;
  exchange->request.length = 0;
  size_t message = begin_element(&exchange->request, SEQUENCE);
  put_number(&exchange->request, INTEGER, exchange->id);
  return message;
}

static void prepare(Exchange *exchange, Step step) {
  Writer *out = &exchange->request;
  size_t message = begin_request(exchange);
  switch (exchange->step = step) {
    case BIND_APPLICATION: put_bind(out, APPLICATION); break;
    case FIND_PERSON: put_search(out, "uid", exchange->uid); break;
    case BIND_PERSON: put_bind(out, exchange->uid); break;
    case READ_GROUP: put_search(out, "cn", "staff"); break;
    case READ_ALL: put_search(out, "objectClass", NULL); break;
  }
  end_element(out, message);
}

static void prepare_unbind(Exchange *exchange) {
  size_t message = begin_request(exchange);
  put_text(&exchange->request, UNBIND, "");
  end_element(&exchange->request, message);
}

static void check_dn(Span dn) {
  if (!ends_with(dn, directory.suffix)) FAIL("%.*s is not under %s", TEXT(dn), directory.suffix);
}

/** Returns how many there are. */
static int check_dns(Span values) {
  int count = 0;
  for (; !is_empty(values); count++) check_dn(take(&values, STRING));
  return count;
}

static void check_entry(const Exchange *exchange, Span entry) {
  Span dn = take(&entry, STRING);
  check_dn(dn);
  int attributes = 0, members = 0;
  for (Span list = take(&entry, SEQUENCE); !is_empty(list); attributes++) {
    Span attribute = take(&list, SEQUENCE);
    Span type = take(&attribute, STRING);
    if (equals(type, "member")) members += check_dns(take(&attribute, SET));
    if (equals(type, "manager")) check_dns(take(&attribute, SET));
  }
  if (exchange->step == READ_GROUP && members != directory.members)
    FAIL("the group has %d members, not %d", members, directory.members);
  if (exchange->step != FIND_PERSON) return;
  if (!equals(dn, exchange->dn)) FAIL("found %.*s, not %s", TEXT(dn), exchange->dn);
  if (attributes < FEWEST_ATTRIBUTES) FAIL("%s has only %d attributes", exchange->dn, attributes);
}

static void check_result(const Exchange *exchange, Span result) {
  unsigned code = take_number(&result, ENUMERATED);
  take(&result, STRING); // matched DN
  Span diagnostic = take(&result, STRING);
  if (code != 0) FAIL("result %u: %.*s", code, TEXT(diagnostic));
  int expected = exchange->step == READ_ALL ? directory.people + ENTRIES_BESIDE_PEOPLE : !is_bind(exchange->step);
  if (exchange->entries != expected) FAIL("got %d entries, not %d", exchange->entries, expected);
}

/** Checks one message, and returns whether it completes the answer. */
static bool check_message(Exchange *exchange, Span message) {
  unsigned id = take_number(&message, INTEGER);
  if (id != exchange->id) FAIL("an answer has the message ID %u, not %u", id, exchange->id);
  if (!is_empty(message) && *message.at == ENTRY) {
    check_entry(exchange, take(&message, ENTRY));
    exchange->entries++;
    return false;
  }
  check_result(exchange, take(&message, is_bind(exchange->step) ? BIND_RESULT : SEARCH_RESULT));
  return true;
}
