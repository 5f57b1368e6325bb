using Newtonsoft.Json;
using Newtonsoft.Json.Linq;

/// <summary>The channel to Node. The Functions host uses gRPC; this is JSON over HTTP on loopback.</summary>
public static class Worker
{
    public static readonly HttpClient Http =
        new(new SocketsHttpHandler { UseProxy = false }) { Timeout = Timeout.InfiniteTimeSpan };

    static readonly JsonSerializerSettings Verbatim = new() { DateParseHandling = DateParseHandling.None };

    public static async Task<JArray> Registrations() => (JArray)await Post("registrations", new { });

    public static async Task<JToken> Post(string path, object body)
    {
        using var answer = await Http.PostAsync(path, new StringContent(JsonConvert.SerializeObject(body)));
        return Parse(await answer.EnsureSuccessStatusCode().Content.ReadAsStringAsync());
    }

    /// <summary>Runs on the thread pool, because an orchestration's own thread waits for the result.</summary>
    public static Task<JToken?> Invoke(string name, Dictionary<string, object> values) => Task.Run(async () =>
    {
        var answer = await Post("invoke", new { name, values });
        // The Durable extension recognises a worker's error by this text, which is the Functions host's.
        if (answer["error"] is { } error)
            throw new Exception($"Result: Failure\nException: {error}\nStack: {answer["stack"]}");
        return answer["json"] is { } json ? Parse((string)json!) : answer["string"];
    });

    static JToken Parse(string json) => JsonConvert.DeserializeObject<JToken>(json, Verbatim)!;
}
