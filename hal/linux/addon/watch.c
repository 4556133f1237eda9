// Calls JavaScript from Node's event loop while a descriptor has something to read.
#include "addon.h"

#include <stdlib.h>
#include <uv.h>

typedef struct {
  uv_poll_t poll;
  napi_env env;
  napi_ref callback;
  napi_async_context context;
  napi_async_cleanup_hook_handle cleanup;
} Watch;

static void on_ready(uv_poll_t *poll, int status, int events) {
  Watch *watch = poll->data;
  Call call = {.env = watch->env};
  napi_handle_scope scope;
  if (napi_open_handle_scope(call.env, &scope) != napi_ok) return;
  napi_value callback, receiver, error;
  napi_value argument = number(&call, status < 0 ? status : (events & UV_PRIORITIZED) != 0);
  napi_get_reference_value(call.env, watch->callback, &callback);
  napi_get_global(call.env, &receiver);
  if (napi_make_callback(call.env, watch->context, receiver, callback, 1, &argument, NULL) == napi_pending_exception) {
    napi_get_and_clear_last_exception(call.env, &error);
    napi_fatal_exception(call.env, error);
  }
  napi_close_handle_scope(call.env, scope);
}

static void on_closed(uv_handle_t *handle) {
  Watch *watch = handle->data;
  napi_delete_reference(watch->env, watch->callback);
  napi_async_destroy(watch->env, watch->context);
  napi_remove_async_cleanup_hook(watch->cleanup);
  free(watch);
}

static void stop(Watch *watch) {
  if (!uv_is_closing((uv_handle_t *)&watch->poll)) uv_close((uv_handle_t *)&watch->poll, on_closed);
}

// A worker thread may end with its sockets open.
static void on_environment_end(napi_async_cleanup_hook_handle handle, void *watch) { stop(watch); }

napi_value watch(Call *call) {
  napi_env env = call->env;
  int fd = int_argument(call);
  napi_value callback = call->values[call->next++], name, holder;
  napi_valuetype type;
  uv_loop_t *loop;
  if (call->bad || napi_typeof(env, callback, &type) != napi_ok || type != napi_function ||
      napi_get_uv_event_loop(env, &loop) != napi_ok)
    return call->bad = true, NULL;
  Watch *made = calloc(1, sizeof *made);
  int status = made ? uv_poll_init(loop, &made->poll, fd) : UV_ENOMEM;
  if (status < 0) {
    free(made);
    return number(call, status);
  }
  made->poll.data = made;
  made->env = env;
  napi_create_reference(env, callback, 1, &made->callback);
  napi_create_string_utf8(env, "hopstamp:watch", NAPI_AUTO_LENGTH, &name);
  napi_async_init(env, callback, name, &made->context);
  napi_add_async_cleanup_hook(env, on_environment_end, made, &made->cleanup);
  // With SO_SELECT_ERR_QUEUE a transmit time is a priority event. Without, libuv would take it for a failure.
  uv_poll_start(&made->poll, UV_READABLE | UV_PRIORITIZED, on_ready);
  napi_create_object(env, &holder);
  napi_wrap(env, holder, made, NULL, NULL, NULL);
  return holder;
}

napi_value unwatch(Call *call) {
  void *made;
  if (napi_remove_wrap(call->env, call->values[0], &made) == napi_ok) stop(made);
  else call->bad = true;
  return NULL;
}
