// Runs a script on Duktape with an allocator that counts its calls.
// The script gets allocatorCalls(), and its last value is printed.
#include <duktape.h>
#include <stdio.h>
#include <stdlib.h>

static unsigned calls;

static void *counted_alloc(void *unused, duk_size_t size) {
  calls++;
  return malloc(size);
}

static void *counted_realloc(void *unused, void *block, duk_size_t size) {
  calls++;
  return realloc(block, size);
}

static void counted_free(void *unused, void *block) {
  if (block) calls++;
  free(block);
}

static duk_ret_t allocator_calls(duk_context *context) {
  duk_push_uint(context, calls);
  return 1;
}

int main(void) {
  static char script[1 << 22];
  size_t length = fread(script, 1, sizeof script, stdin);
  duk_context *context = duk_create_heap(counted_alloc, counted_realloc, counted_free, NULL, NULL);
  duk_push_c_function(context, allocator_calls, 0);
  duk_put_global_string(context, "allocatorCalls");
  int failed = duk_peval_lstring(context, script, length);
  puts(duk_safe_to_string(context, -1));
  return failed != 0;
}
