/* The least that a relay on libiec61850 can do: compare one current with a threshold and publish the result.
 *
 * usage: libiec61850_threshold INTERFACE SVID CHANNEL THRESHOLD
 * The wheel has no headers, so what is used of version 1.6 is declared here.
 */
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

typedef struct {
    uint8_t priority;
    uint16_t vlan, appid;
    uint8_t destination[6];
} Addresses;

void *SVReceiver_create(void);
void SVReceiver_setInterfaceId(void *, const char *);
void SVReceiver_addSubscriber(void *, void *);
void SVReceiver_start(void *);
bool SVReceiver_isRunning(void *);
void *SVSubscriber_create(const uint8_t *, uint16_t);
void SVSubscriber_setListener(void *, void (*)(void *, void *, void *), void *);
const char *SVSubscriber_ASDU_getSvId(void *);
int32_t SVSubscriber_ASDU_getINT32(void *, int);
void *GoosePublisher_create(Addresses *, const char *);
void GoosePublisher_setGoCbRef(void *, const char *);
void GoosePublisher_setDataSetRef(void *, const char *);
uint64_t GoosePublisher_increaseStNum(void *);
int GoosePublisher_publish(void *, void *);
void *LinkedList_create(void);
void LinkedList_add(void *, void *);
void *MmsValue_newBoolean(bool);
void MmsValue_setBoolean(void *, bool);

static void *publisher, *dataset, *trip;
static const char *sv_id;
static int channel, threshold;

static void on_sample(void *subscriber, void *parameter, void *asdu) {
    static bool was_above;
    if (strcmp(SVSubscriber_ASDU_getSvId(asdu), sv_id)) return;
    bool above = SVSubscriber_ASDU_getINT32(asdu, 8 * channel) > threshold;
    if (above != was_above) {
        MmsValue_setBoolean(trip, was_above = above);
        GoosePublisher_increaseStNum(publisher);
        GoosePublisher_publish(publisher, dataset);
    }
}

int main(int argc, char **argv) {
    if (argc != 5) return 2;
    sv_id = argv[2], channel = atoi(argv[3]), threshold = atoi(argv[4]);
    Addresses addresses = {4, 0, 0x8001, {0x01, 0x0C, 0xCD, 0x01, 0x00, 0x01}};
    if (!(publisher = GoosePublisher_create(&addresses, argv[1]))) return 1;
    GoosePublisher_setGoCbRef(publisher, "peer/LLN0$GO$gcbTrip");
    GoosePublisher_setDataSetRef(publisher, "peer/LLN0$dsTrip");
    LinkedList_add(dataset = LinkedList_create(), trip = MmsValue_newBoolean(false));

    void *receiver = SVReceiver_create(), *subscriber = SVSubscriber_create(NULL, 0x4000);
    SVReceiver_setInterfaceId(receiver, argv[1]);
    SVSubscriber_setListener(subscriber, on_sample, NULL);
    SVReceiver_addSubscriber(receiver, subscriber);
    SVReceiver_start(receiver);
    if (!SVReceiver_isRunning(receiver)) return 1;
    puts("ready");
    fflush(stdout);
    pause();
}
