// Application Insights, and alerts on the JSON events that the app logs and on the host's own lines.
param token string
param location string
param appPrincipalId string
param alertEmail string

var metricsPublisher = '3913510d-42f4-4e42-8a64-420c390055eb'

var events = 'traces | extend run = parse_json(message)'
var unattended = '"sweep", "retrainDueJobs", "upkeep", "monitorJob"'
var alerts = [
  {
    name: 'failed-runs'
    description: 'A run failed. Its record and its receipt say why.'
    severity: 1
    condition: 'run.event == "dropscore.run" and run.state == "failed"'
  }
  {
    name: 'drift'
    description: 'A scored file differs from the data that its model was trained on.'
    severity: 2
    condition: 'array_length(run.drifted) > 0'
  }
  {
    name: 'accuracy'
    description: 'A version in service missed one of its job\'s floors on live labels.'
    severity: 1
    condition: 'run.event == "dropscore.accuracy"'
  }
  {
    name: 'faults'
    description: 'A timer or workflow failed, an event was moved to the poison queue, or the app logged a fault.'
    severity: 1
    condition: 'run.event == "dropscore.fault" or (run.event == "dropscore.schedule" and isnotempty(run.error)) or message contains "-poison" or (message contains "(Failed, Id=" and operation_Name in (${unattended}))'
  }
]

resource workspace 'Microsoft.OperationalInsights/workspaces@2023-09-01' = {
  name: 'log-${token}'
  location: location
  properties: {
    sku: {
      name: 'PerGB2018'
    }
    retentionInDays: 30
  }
}

resource insights 'Microsoft.Insights/components@2020-02-02' = {
  name: 'appi-${token}'
  location: location
  kind: 'web'
  properties: {
    Application_Type: 'web'
    WorkspaceResourceId: workspace.id
    DisableLocalAuth: true
  }
}

resource appSendsTelemetry 'Microsoft.Authorization/roleAssignments@2022-04-01' = {
  name: guid(insights.id, appPrincipalId, metricsPublisher)
  scope: insights
  properties: {
    roleDefinitionId: subscriptionResourceId('Microsoft.Authorization/roleDefinitions', metricsPublisher)
    principalId: appPrincipalId
    principalType: 'ServicePrincipal'
  }
}

resource recipients 'Microsoft.Insights/actionGroups@2023-01-01' = {
  name: 'ag-${token}'
  location: 'global'
  properties: {
    groupShortName: 'dropscore'
    enabled: true
    emailReceivers: empty(alertEmail) ? [] : [
      {
        name: 'email'
        emailAddress: alertEmail
      }
    ]
  }
}

resource rules 'Microsoft.Insights/scheduledQueryRules@2023-12-01' = [for alert in alerts: {
  name: '${alert.name}-${token}'
  location: location
  properties: {
    description: alert.description
    severity: alert.severity
    enabled: true
    scopes: [insights.id]
    evaluationFrequency: 'PT15M'
    windowSize: 'PT15M'
    autoMitigate: false
    // A new workspace has no tables yet.
    skipQueryValidation: true
    criteria: {
      allOf: [
        {
          query: '${events} | where ${alert.condition} | project timestamp, job = tostring(run.job), message'
          timeAggregation: 'Count'
          operator: 'GreaterThan'
          threshold: 0
        }
      ]
    }
    actions: {
      actionGroups: [recipients.id]
    }
  }
}]

output insightsName string = insights.name
