// One instance of a function app: Microsoft's WebJobs host with the Durable, blob, queue and timer extensions.
// Arguments: the app's host.json, and the URL of the Node process that has loaded the app.
using System.Diagnostics;
using Microsoft.Azure.WebJobs;
using Microsoft.Azure.WebJobs.Extensions.DurableTask;
using Microsoft.Azure.WebJobs.Host;
using Microsoft.Azure.WebJobs.Host.Config;

const string Section = "AzureFunctionsJobHost";

// Standard input closes when the test ends, however it ends.
new Thread(() => { Console.In.ReadToEnd(); Process.GetCurrentProcess().Kill(); }) { IsBackground = true }.Start();
// Each replay of an orchestrator blocks a thread.
ThreadPool.SetMinThreads(64, 64);
Worker.Http.BaseAddress = new Uri(args[1]);
var functions = new Functions(await Worker.Registrations());

// As in the Functions host, host.json is one section of the configuration, and app settings override it.
var hostJson = new ConfigurationBuilder().AddJsonFile(args[0]).Build().AsEnumerable()
    .ToDictionary(pair => $"{Section}:{pair.Key}", pair => pair.Value);
hostJson["AzureWebJobsConfigurationSection"] = Section;

using var host = new HostBuilder()
    .ConfigureWebJobs(jobs => jobs
        .UseHostId("engine-test")
        .AddAzureStorageCoreServices()
        .AddAzureStorageBlobs()
        .AddAzureStorageQueues()
        .AddTimers()
        .AddDurableTask())
    .ConfigureAppConfiguration(settings => settings.AddInMemoryCollection(hostJson).AddEnvironmentVariables())
    .ConfigureLogging((context, logging) => logging
        .AddConfiguration(context.Configuration.GetSection($"{Section}:logging"))
        .AddSimpleConsole()
        .AddConsole(console => console.LogToStandardErrorThreshold = LogLevel.Trace))
    .ConfigureServices((context, services) => services
        .Configure<SingletonOptions>(context.Configuration.GetSection($"{Section}:singleton"))
        .AddSingleton<ITypeLocator>(functions)
        .AddSingleton<IWebHookProvider, WebHooks>())
    .Build();

await host.StartAsync();
await host.Services.GetRequiredService<IJobHost>().CallAsync(nameof(Functions.ConnectHttp));
Console.WriteLine("{}");
await Task.Delay(Timeout.Infinite);

/// <summary>The Durable extension needs a public address. The client calls its local one, so none is served.</summary>
class WebHooks : IWebHookProvider
{
    public Uri GetUrl(IExtensionConfigProvider extension) => new("http://127.0.0.1:9/durabletask?code=none");
}
