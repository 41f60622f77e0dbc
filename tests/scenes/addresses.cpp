// A shader fetches a draw's instance count through a device address, which differs at replay.
#include "tests/scenes/stage.hpp"

#include "follow_address.comp.h"

namespace scenes {
namespace {

enum class In { push_constants, with_specialisation, mapped_memory };

template <In Place>
void follow_address() {
    const Stage stage({.features12 = {.bufferDeviceAddress = VK_TRUE}});
    const Buffer numbers(stage, 256, kit::coherent,
                         kit::any_usage | VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT);
    numbers.at<uint32_t>(0) = 2;
    numbers.at<uint32_t>(64) = 4;
    const VkBufferDeviceAddressInfo question{VK_STRUCTURE_TYPE_BUFFER_DEVICE_ADDRESS_INFO, nullptr, numbers};
    // An address inside the buffer, which no call ever returned.
    const VkDeviceAddress address = vkGetBufferDeviceAddress(stage, &question) + 64;
    const auto address_if = [&](In place) { return place == Place ? address : 0; };

    const Buffer arguments = stage.arguments(1);
    arguments.at<VkDeviceAddress>(sizeof(VkDrawIndirectCommand)) = address_if(In::mapped_memory);
    const VkDeviceAddress specialised = address_if(In::with_specialisation);
    const VkSpecializationMapEntry halves[] = {{0, 0, 4}, {1, 4, 4}};
    const VkSpecializationInfo specialisation{2, halves, sizeof specialised, &specialised};
    const Kernel kernel(stage, arguments, follow_address_comp, &specialisation);
    Commands commands(stage);
    kernel.dispatch(commands, address_if(In::push_constants));
    stage.run(commands.finish());
    expect({stage.count_indirect_now(arguments)}, {400});
}

const Register addresses_scenes{
    {.name = "address_in_push_constants",
     .compared = 1,
     .values = {400},
     .fault = "FAULTY_LOSE=dispatch",
     .run = follow_address<In::push_constants>},
    {.name = "address_in_specialisation",
     .compared = 1,
     .values = {400},
     .run = follow_address<In::with_specialisation>},
    {.name = "address_in_mapped_memory",
     .compared = 1,
     .values = {400},
     .tracks_writes = true,
     .run = follow_address<In::mapped_memory>},
};

}  // namespace
}  // namespace scenes
