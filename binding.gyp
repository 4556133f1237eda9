{
  "targets": [
    {
      "target_name": "hopstamp",
      "conditions": [
        ["OS=='linux'", {
          "sources": [
            "hal/linux/addon/addon.c",
            "hal/linux/addon/clocks.c",
            "hal/linux/addon/descriptors.c",
            "hal/linux/addon/packets.c",
            "hal/linux/addon/watch.c"
          ],
          "defines": ["_GNU_SOURCE", "NAPI_VERSION=8"],
          "cflags": ["-std=gnu11", "-Wall", "-Wextra", "-fvisibility=hidden"]
        }, {
          "type": "none"
        }]
      ]
    }
  ]
}
