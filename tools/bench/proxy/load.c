// A closed-loop LDAP load generator for loopback: each client asks again as soon as it has its answer.
// It prints one line of JSON, or fails at the first wrong answer. load.ts compiles and runs it.
#include <arpa/inet.h>
#include <errno.h>
#include <fcntl.h>
#include <netinet/tcp.h>
#include <openssl/ssl.h>
#include <signal.h>
#include <sys/epoll.h>
#include <time.h>
#include <unistd.h>

#include "operations.h"

enum { PATIENCE_SECONDS = 20, READ_SIZE = 64 * 1024, MOST_EVENTS = 256 };

typedef struct {
  const char *name;
  Step first;
  /** Connects before the first step; afterwards binds and leaves. */
  bool logs_in;
} Operation;

static const Operation OPERATIONS[] = {
    {"find", FIND_PERSON, false}, {"bind", BIND_PERSON, false}, {"login", FIND_PERSON, true},
    {"group", READ_GROUP, false}, {"dump", READ_ALL, false},
};

typedef struct {
  int socket;
  SSL *tls;
  bool connected, sent;
  double began;
  Exchange exchange;
  uint8_t *input;
  size_t filled, capacity;
} Client;

static const Operation *operation;
static SSL_CTX *tls_context;
static bool anonymous;
static int port, poller, busy_clients;
static double deadline;
static struct {
  double *seconds;
  size_t count, capacity;
} latencies;

static double read_clock(clockid_t clock) {
  struct timespec time;
  if (clock_gettime(clock, &time) != 0) FAIL("cannot read a clock: %s", strerror(errno));
  return time.tv_sec + time.tv_nsec / 1e9;
}

static double now(void) { return read_clock(CLOCK_MONOTONIC); }

static void *resize(void *memory, size_t size) {
  if (!(memory = realloc(memory, size))) FAIL("out of memory");
  return memory;
}

static void open_connection(Client *client) {
  struct sockaddr_in address = {.sin_family = AF_INET, .sin_port = htons(port), .sin_addr = {htonl(INADDR_LOOPBACK)}};
  client->socket = socket(AF_INET, SOCK_STREAM, 0);
  if (client->socket < 0) FAIL("cannot open a socket: %s; see ulimit -n", strerror(errno));
  if (connect(client->socket, (struct sockaddr *)&address, sizeof address) != 0) FAIL("connect: %s", strerror(errno));
  setsockopt(client->socket, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
  fcntl(client->socket, F_SETFL, O_NONBLOCK);
  epoll_ctl(poller, EPOLL_CTL_ADD, client->socket, &(struct epoll_event){.events = EPOLLIN, .data.ptr = client});
  client->connected = true;
  if (!tls_context) return;
  client->tls = SSL_new(tls_context);
  SSL_set_fd(client->tls, client->socket);
  SSL_set_connect_state(client->tls);
}

/** Says whether a read or write that moved nothing only has to wait for input. */
static bool must_wait(const Client *client, int outcome) {
  return client->tls ? SSL_get_error(client->tls, outcome) == SSL_ERROR_WANT_READ : outcome < 0 && errno == EAGAIN;
}

/** A request always fits the socket's buffer. With TLS, the first one drives the handshake, over several calls. */
static void send_request(Client *client) {
  const Writer *request = &client->exchange.request;
  int written = client->tls ? SSL_write(client->tls, request->bytes, request->length)
                            : write(client->socket, request->bytes, request->length);
  client->sent = written == (int)request->length;
  if (!client->sent && !must_wait(client, written)) FAIL("cannot send a request");
}

static void take_step(Client *client, Step step) {
  prepare(&client->exchange, step);
  send_request(client);
}

static void leave(Client *client) {
  prepare_unbind(&client->exchange);
  send_request(client);
  if (client->tls) SSL_shutdown(client->tls);
  SSL_free(client->tls);
  close(client->socket);
  client->connected = false;
}

static void begin_operation(Client *client) {
  busy_clients++;
  client->began = now();
  bool binds_first = !client->connected && !anonymous;
  if (!client->connected) open_connection(client);
  choose_person(&client->exchange);
  take_step(client, binds_first ? BIND_APPLICATION : operation->first);
}

static void end_operation(Client *client) {
  if (operation->logs_in) leave(client);
  busy_clients--;
  double ended = now();
  if (latencies.count == latencies.capacity) {
    latencies.capacity = 2 * latencies.capacity + 1024;
    latencies.seconds = resize(latencies.seconds, latencies.capacity * sizeof(double));
  }
  latencies.seconds[latencies.count++] = ended - client->began;
  if (ended < deadline) begin_operation(client);
}

/** Reads once, checks the messages that are whole, and returns whether the answer is. */
static bool receive(Client *client) {
  // Leaving room for a whole TLS record means that libssl keeps nothing back that epoll would not report.
  if (client->capacity - client->filled < READ_SIZE) {
    client->capacity = 2 * client->filled + READ_SIZE;
    client->input = resize(client->input, client->capacity);
  }
  uint8_t *free_space = client->input + client->filled;
  size_t room = client->capacity - client->filled;
  int got = client->tls ? SSL_read(client->tls, free_space, room) : read(client->socket, free_space, room);
  if (got <= 0 && must_wait(client, got)) return false;
  if (got <= 0) FAIL("the server closed a connection");
  Span unread = {client->input, free_space + got}, message;
  bool complete = false;
  while (!complete && try_take(&unread, SEQUENCE, &message)) complete = check_message(&client->exchange, message);
  client->filled = unread.end - unread.at;
  if (complete && client->filled > 0) FAIL("the server sent more after a result");
  if (unread.at != client->input) memmove(client->input, unread.at, client->filled);
  return complete;
}

static void on_readable(Client *client) {
  Step step = client->exchange.step;
  if (!client->sent) send_request(client);
  else if (!receive(client)) return;
  else if (step == BIND_APPLICATION) take_step(client, operation->first);
  else if (operation->logs_in && step != BIND_PERSON) take_step(client, BIND_PERSON);
  else end_operation(client);
}

static void run_until_all_rest(void) {
  struct epoll_event events[MOST_EVENTS];
  while (busy_clients > 0) {
    int count = epoll_wait(poller, events, MOST_EVENTS, PATIENCE_SECONDS * 1000);
    if (count == 0) FAIL("no answer for %d seconds", PATIENCE_SECONDS);
    for (int i = 0; i < count; i++) on_readable(events[i].data.ptr);
  }
}

static int ascending(const void *left, const void *right) {
  double a = *(const double *)left, b = *(const double *)right;
  return (a > b) - (a < b);
}

static double percentile(int percent) { return latencies.seconds[latencies.count * percent / 100] * 1e6; }

static void measure(Client *clients, int count, double seconds, pid_t server) {
  clockid_t server_clock;
  if (clock_getcpuclockid(server, &server_clock) != 0) FAIL("cannot read the processor time of process %d", server);
  double server_before = read_clock(server_clock), own_before = read_clock(CLOCK_PROCESS_CPUTIME_ID), began = now();
  latencies.count = 0;
  deadline = began + seconds;
  for (int i = 0; i < count; i++) begin_operation(&clients[i]);
  run_until_all_rest();
  double elapsed = now() - began;
  double server_time = read_clock(server_clock) - server_before;
  double own_time = read_clock(CLOCK_PROCESS_CPUTIME_ID) - own_before;
  qsort(latencies.seconds, latencies.count, sizeof(double), ascending);
  printf("{\"operations\":%zu,\"rate\":%f,\"cpu\":%f,\"p50\":%f,\"p99\":%f,\"generator\":%f}\n", latencies.count,
         latencies.count / elapsed, server_time * 1e6 / latencies.count, percentile(50), percentile(99),
         own_time * 100 / elapsed);
}

static const Operation *operation_named(const char *name) {
  for (size_t i = 0; i < sizeof OPERATIONS / sizeof *OPERATIONS; i++)
    if (strcmp(OPERATIONS[i].name, name) == 0) return &OPERATIONS[i];
  FAIL("there is no operation %s", name);
}

/** The certificate is not verified: that would only take processor time from the server. */
static void use_tls(const char *curve) {
  tls_context = SSL_CTX_new(TLS_client_method());
  if (!SSL_CTX_set1_groups_list(tls_context, curve)) FAIL("libssl does not know the curve %s", curve);
}

int main(int argc, char **argv) {
  if (argc != 12)
    FAIL("usage: load clear|CURVE PORT PID OPERATION CLIENTS SECONDS|hold BASE SUFFIX PEOPLE MEMBERS bound|anonymous");
  if (strcmp(argv[1], "clear") != 0) use_tls(argv[1]);
  port = atoi(argv[2]);
  operation = operation_named(argv[4]);
  int count = atoi(argv[5]);
  directory.base = argv[7];
  directory.suffix = argv[8];
  directory.people = atoi(argv[9]);
  directory.members = atoi(argv[10]);
  anonymous = strcmp(argv[11], "anonymous") == 0;
  signal(SIGPIPE, SIG_IGN);
  poller = epoll_create1(0);

  // One untimed operation for each client, in turn, keeps the set-up of connections out of the figures.
  Client *clients = memset(resize(NULL, count * sizeof(Client)), 0, count * sizeof(Client));
  for (int i = 0; i < count; i++) {
    begin_operation(&clients[i]);
    run_until_all_rest();
  }
  if (strcmp(argv[6], "hold") != 0) {
    measure(clients, count, atof(argv[6]), atoi(argv[3]));
    return 0;
  }
  puts("holding");
  fflush(stdout);
  getchar();
  if (epoll_wait(poller, &(struct epoll_event){0}, 1, 0) != 0) FAIL("the server closed an idle connection");
}
