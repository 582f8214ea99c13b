// Code that knows nothing of libfbmt: RapidJSON calls malloc and realloc, and the containers new.
#include <rapidjson/document.h>

#include <map>
#include <string>

int main() {
    const char *const text = R"([{"sensor": "left front wheel speed", "value": 12},
                                 {"sensor": "cabin air temperature", "value": 21},
                                 {"sensor": "left front wheel speed", "value": 30}])";
    std::map<std::string, int> totals;
    for (int round = 0; round < 100; round++) {
        rapidjson::GenericDocument<rapidjson::UTF8<>, rapidjson::CrtAllocator> readings;
        if (readings.Parse(text).HasParseError()) {
            return 1;
        }
        for (const auto &reading : readings.GetArray()) {
            totals[reading["sensor"].GetString()] += reading["value"].GetInt();
        }
    }
    return totals.size() == 2 && totals["left front wheel speed"] == 4200 ? 0 : 1;
}
