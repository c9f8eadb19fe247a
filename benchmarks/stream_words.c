/* Write the stream's words without end, for a test battery such as dieharder.
 *
 *   along   successive words of one replicate
 *   across  the first word of replicates 0, 1, 2, ...
 *   keys    the first word of replicate 0 under keys 0, 1, 2, ..., which are far more alike than
 *           the hashed keys of neighbouring seeds
 */
#include <stdio.h>
#include <string.h>

#include "random/stream.h"

int main(int argc, char **argv) {
    const char *way = argc == 2 ? argv[1] : "";
    const int across = !strcmp(way, "across"), keys = !strcmp(way, "keys");
    if (!across && !keys && strcmp(way, "along"))
        return fputs("usage: stream_words along|across|keys\n", stderr), 2;
    enum { WORDS = 8192 };
    static uint64_t words[WORDS];
    bj_stream stream = {{0, 0}, 0, 0, 0};
    bj_rng rng = bj_seed(&stream, 0);
    uint64_t count = 0;
    do {
        for (int i = 0; i < WORDS; i++, count++) {
            stream.key[0] = keys ? count : 0;
            if (across || keys)
                rng = bj_seed(&stream, across ? count : 0);
            words[i] = bj_next(&rng);
        }
    } while (fwrite(words, sizeof words, 1, stdout) == 1);
    return 0;
}
